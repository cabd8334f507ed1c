"""The mechanisms that are broken, each with the test that is nearest to it."""

from tests.mutations.mutation import Mutation

_PRODUCTS = "tests/cluster/test_products.py::test_every_policy_gives_both_products_of_any_shape"
_PUT_RIGHT = "tests/safety/test_checking.py::test_a_wrong_answer_is_put_right_and_its_shard_rebuilt"
_SYNCING = (
    "tests/safety/test_syncing.py::test_every_file_is_on_the_disk_before_the_catalog_names_it"
)
_TOKENS = "tests/safety/test_access.py::test_every_method_needs_the_token_of_its_own_side"
_HEADER = "tests/safety/test_limits.py::test_an_upload_past_a_limit_is_refused"
_TENSORS = "tests/safety/test_limits.py::test_operands_results_and_stripes_are_limited_in_size"
_NUMBERS = "tests/safety/test_limits.py::test_matrices_workers_and_jobs_are_limited_in_number"
_JOB_MEMORY = (
    "tests/safety/test_admission.py::"
    "test_a_job_that_can_never_fit_is_refused_and_one_that_must_wait_is_queued"
)
_FETCHING = "tests/safety/test_hangs.py::test_a_worker_can_fetch_only_the_shards_placed_on_it"
_LOOP = "tests/safety/test_event_loop.py"

MUTATIONS = (
    Mutation(
        "decoding: the inverse is transposed",
        "inverse = np.linalg.inv(generator)",
        "inverse = np.linalg.inv(generator).T",
        _PRODUCTS,
    ),
    Mutation(
        "decoding: a vector's answers are misweighted",
        "stacked.T, self.inverse.T,",
        "stacked.T, self.inverse[::-1].T,",
        _PRODUCTS,
    ),
    Mutation(
        "decoding: the transposed weights are another shard's",
        "self.inverse[:, shard]",
        "self.inverse[:, shard - 1]",
        _PRODUCTS,
    ),
    Mutation(
        "decoding: ill-conditioned answers are accepted",
        "self.amplification <= _MOST_AMPLIFICATION",
        "0 <= _MOST_AMPLIFICATION",
        "tests/coding/test_code.py::test_one_more_answer_rescues_an_ill_conditioned_set",
    ),
    Mutation(
        "check: every product passes", "math.inf if math.isnan(worst) else worst", "0.0", _PUT_RIGHT
    ),
    Mutation(
        "check: the tolerance is that of the worst rounding",
        "(8 + depth / 8)",
        "(8 + len(operand))",
        "tests/safety/test_checking.py::test_long_sums_hide_no_damage_and_raise_no_alarm",
    ),
    Mutation(
        "blame: falls on nobody",
        "if excess > 1]",
        "if False]",
        "tests/safety/test_checking.py::"
        "TestMildDamage::test_wrong_arithmetic_on_a_sound_shard_is_blamed",
    ),
    Mutation("blame: falls on everybody", "if excess > 1]", "if True]", _PUT_RIGHT),
    Mutation(
        "blame: a shard is never found to have changed",
        "self._hash() == self._checksum",
        "True",
        "tests/safety/test_checking.py::"
        "TestMildDamage::test_it_is_put_right_and_proved[False-float32-1.003]",
    ),
    Mutation(
        "blame: a worker is never set aside",
        "link.faulty = True",
        "pass",
        "tests/safety/test_checking.py::"
        "test_a_worker_that_keeps_answering_wrongly_is_set_aside_until_uncordoned",
    ),
    Mutation(
        "checksums: of tensors",
        "xxh3_64_intdigest(data) != carrier.checksum",
        "False",
        "tests/safety/test_shards.py::test_a_clients_bytes_damaged_in_transit_are_an_error",
    ),
    Mutation(
        "checksums: of files",
        "!= mapped[-_CHECKSUM_BYTES:].tobytes()",
        "is None",
        "tests/safety/test_shards.py::"
        "test_a_restarted_worker_fetches_only_the_shard_whose_file_is_damaged",
    ),
    Mutation(
        "checksums: of stored rows",
        "!= self._checksums[number]",
        "is None",
        "tests/safety/test_formats.py::test_damaged_entries_never_become_a_shard",
    ),
    Mutation(
        "checksums: of an attached file",
        "builder.digest != matrix.survey.digest",
        "False",
        "tests/cluster/test_sources.py::test_a_changed_source_is_named_and_never_becomes_a_shard",
    ),
    Mutation("syncing: no file is synced", "_sync(self._file.fileno())", "pass", _SYNCING),
    Mutation(
        "syncing: a renamed file's directory is not synced",
        "sync_directory(path.parent)",
        "pass",
        _SYNCING,
    ),
    Mutation(
        "syncing: a new matrix's directory is not synced",
        "files.sync_directory(self.directory)",
        "pass",
        _SYNCING,
    ),
    Mutation(
        "syncing: a new job's directory is not synced",
        "files.sync_directory(self._directory)",
        "pass",
        _SYNCING,
    ),
    Mutation(
        "syncing: the catalog is not synced",
        "synchronous = EXTRA",
        "synchronous = OFF",
        "tests/safety/test_syncing.py::test_the_catalog_waits_for_the_disk",
    ),
    Mutation("tokens: any will do", "hmac.compare_digest(*digests)", "True", _TOKENS),
    Mutation(
        "tokens: the workers' will do for a client",
        "method.startswith(_SHARED_METHODS) and",
        "",
        _TOKENS,
    ),
    Mutation(
        "cutoff: no deadline passes",
        "if now >= self._deadline(lane):",
        "if False:",
        "tests/scheduling/test_step.py::"
        "test_a_worker_that_misses_the_deadline_is_replaced_but_may_still_win",
    ),
    Mutation(
        "cutoff: a straggler is trusted",
        "worker not in self._stragglers",
        "True",
        "tests/scheduling/test_stragglers.py",
    ),
    Mutation(
        "limits: DIMENSION",
        "max(dimensions.rows, dimensions.columns) > limits.DIMENSION",
        "False",
        _HEADER,
    ),
    Mutation(
        "limits: MATRIX_BYTES",
        "dimensions.entries or 0) > limits.MATRIX_BYTES",
        "dimensions.entries or 0) < 0",
        _HEADER,
    ),
    Mutation(
        "limits: THRESHOLD", "self.threshold, limits.THRESHOLD)", "self.threshold, 2**64)", _HEADER
    ),
    Mutation("limits: BANDS", "self.bands, limits.BANDS)", "self.bands, 2**64)", _HEADER),
    Mutation("limits: NAME_LENGTH, of a name", "len(name) > limits.NAME_LENGTH", "False", _HEADER),
    Mutation(
        "limits: NAME_LENGTH, of a request's id",
        "len(request_id) > limits.NAME_LENGTH",
        "False",
        _HEADER,
    ),
    Mutation(
        "limits: TENSOR_BYTES, of an operand",
        "max((size, *shape)) > limits.TENSOR_BYTES",
        "False",
        _TENSORS,
    ),
    Mutation(
        "limits: TENSOR_BYTES, of a result", "if size > limits.TENSOR_BYTES", "if False", _TENSORS
    ),
    Mutation(
        "limits: TENSOR_BYTES, of a stripe", "> limits.TENSOR_BYTES * size.rows", "< 0", _TENSORS
    ),
    Mutation("limits: MATRICES", ">= limits.MATRICES", "< 0", _NUMBERS),
    Mutation("limits: WORKERS", ">= limits.WORKERS", "< 0", _NUMBERS),
    Mutation("limits: RUNNING_JOBS", ">= limits.RUNNING_JOBS", "< 0", _NUMBERS),
    Mutation("limits: OPEN_JOBS", ">= limits.OPEN_JOBS", "< 0", _NUMBERS),
    Mutation("limits: KEPT_JOBS", "> limits.KEPT_JOBS", "< 0", _NUMBERS),
    Mutation(
        "limits: a job that can never fit is admitted",
        "if memory_bytes > self._memory_bytes",
        "if False",
        _JOB_MEMORY,
    ),
    Mutation(
        "limits: jobs are promised the same memory",
        "needed > self._memory_bytes",
        "False",
        _JOB_MEMORY,
    ),
    Mutation(
        "limits: a matrix's vectors may fill the master",
        "2 * dimensions.vector_bytes",
        "0",
        "tests/safety/test_limits.py::test_a_matrix_whose_vectors_would_fill_the_master_is_refused",
    ),
    Mutation(
        "room: a shard on its way takes none",
        "self.memory_bytes - self.reserved_bytes",
        "self.memory_bytes - self.ready_bytes",
        "tests/safety/test_admission.py::"
        "test_an_upload_keeps_its_room_until_its_client_is_gone_for_good",
    ),
    Mutation(
        "room: a cordoned worker's is counted",
        "self._roster if link.takes_shards]",
        "self._roster]",
        "tests/safety/test_admission.py::test_a_worker_that_cannot_be_given_work_is_not_counted_on",
    ),
    Mutation(
        "fetching: another worker's shard is given",
        "if same and holding.claim",
        "if holding.claim",
        _FETCHING,
    ),
    Mutation("fetching: another slot is given", "holding.claim == shard and", "", _FETCHING),
    Mutation(
        "litter: what the catalog lacks is removed, not set aside",
        "(path / _MARKER).exists() or",
        "True or",
        "tests/safety/test_litter.py::"
        "test_what_an_older_catalog_lacks_is_set_aside_and_returns_with_a_newer_one",
    ),
    Mutation(
        "names: a handle reaches a later matrix",
        "matrix_id and matrix_id != matrix.id",
        "False",
        "tests/safety/test_shards.py::"
        "test_the_shard_of_a_deleted_matrix_is_not_taken_for_its_namesakes",
    ),
    Mutation(
        "--allow-source: the master ignores it",
        "Master, data_dir, Places(allow_source)",
        'Master, data_dir, Places(["/"])',
        "tests/cluster/test_sources.py::"
        "test_a_file_outside_the_allowed_place_is_refused_however_it_is_named",
    ),
    Mutation(
        "--allow-source: a worker ignores it",
        "places=Places(allow_source)",
        'places=Places(["/"])',
        "tests/cluster/test_sources.py::"
        "test_sources_outlive_the_master_and_every_worker_and_reach_those_that_cannot_read",
    ),
    Mutation(
        "--allow-source: links are not resolved",
        "os.path.realpath if self.scheme",
        "os.path.normpath if self.scheme",
        "tests/sources/test_places.py::"
        "test_a_place_outside_is_refused_in_the_same_words_whether_or_not_it_exists",
    ),
    Mutation("event loop: large work stays on it", "size > _LARGE_BYTES", "False", _LOOP),
)
