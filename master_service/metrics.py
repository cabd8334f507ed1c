"""What the master counts as it works. No label holds the name of a matrix or a job."""

from prometheus_client import Counter, Histogram

_SECONDS = (1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)

STEP_SECONDS = Histogram("csec_step_seconds", "Time a step took", ["policy"], buckets=_SECONDS)
PLANNING_SECONDS = Histogram("csec_planning_seconds", "Time to plan a step", buckets=_SECONDS)
DECODING_SECONDS = Histogram("csec_decoding_seconds", "Time to decode a step", buckets=_SECONDS)
CHECKING_SECONDS = Histogram("csec_checking_seconds", "Time to check a product", buckets=_SECONDS)

CUTOFFS = Counter("csec_cutoffs", "Times that a step stopped counting on a late worker")
ANSWERS = Counter("csec_answers", "Messages in which workers answered")
ANSWERED_CHUNKS = Counter("csec_answered_chunks", "Chunks that those messages answered")
WORK_SECONDS = Counter("csec_work_seconds", "Time that workers spent computing")
WASTED_SECONDS = Counter("csec_wasted_work_seconds", "The part of that time which was not used")
FAILED_CHECKS = Counter("csec_failed_checks", "Products that failed their check and were redone")
LOCAL_STEPS = Counter("csec_local_steps", "Steps in which rounding made the master compute rows")

SOURCE_BYTES = Counter("csec_source_read_bytes", "Bytes of matrices that the master itself read")

_MOVED = Counter("csec_moved_bytes", "Bytes of arrays sent or received", ["kind"])
UPLOAD_BYTES = _MOVED.labels("upload")
SHARD_BYTES = _MOVED.labels("shard")
TASK_BYTES = _MOVED.labels("task")
ANSWER_BYTES = _MOVED.labels("answer")
