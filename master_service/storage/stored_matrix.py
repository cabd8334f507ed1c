"""One stored matrix: its source, what has been found about it, and its coding in bands."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from csec.coding.passes import SourceRows
from csec.coding.survey import Findings, Survey
from csec.common.arrays import Array, Block, size_of
from csec.errors import Error, StorageError
from csec.facts import Facts
from csec.host import files
from csec.sources import Places, Recipe, Source, open_source
from master_service import metrics
from master_service.storage.checks import Checks, remove_other_checks
from master_service.storage.records import Coding, CodingRecord, MatrixRecord, SlotRecord
from master_service.storage.stored_rows import StoredRows

log = logging.getLogger(__name__)

ENTRIES_FILE = "entries"
INDEX_FILE = "index"
RECIPE_FILE = "recipe"
RECORD_FILE = "record"
LABELS_FILE = "labels"
ROW_LABELS_FILE = "row_labels"
_SURVEY_FILE = "survey"
_FACTS_FILE = "facts"
_VERSION_1_FILES = ("row_scales", "forward_secret", "transposed_image", "transposed_weight")


class StoredMatrix:
    """A matrix whose files are damaged can still be listed and deleted."""

    coded: "CodedMatrix"
    """The coding in use."""
    source: Source

    def __init__(self, record: MatrixRecord, directory: Path) -> None:
        self.record, self.directory = record, directory
        self.id, self.name, self.dimensions = record.id, record.name, record.dimensions
        self.recipe: Recipe | None = None
        """How a worker may read the source by itself, if one may."""
        self.survey: Survey | None = None
        self.surveyed = asyncio.Event()
        """Set once there is a survey, or never will be."""
        self.users = 0
        """Jobs and products in progress, which keep it from being deleted."""
        self.arriving = False
        """Whether its rows are still being uploaded."""
        self.damage = ""
        self.source_problem = ""
        """Why the last reading of its source failed. Work goes on from the shards that exist."""

    def open(self, coding: CodingRecord, next_slots: dict[int, int], places: Places) -> None:
        """Read the files of a matrix that is in the catalog. This blocks."""
        self.coded = CodedMatrix(self, coding, next_slots)
        try:
            self._open_source(places)
        except StorageError as error:
            self.damage = f"{error}: restore it from a backup, or delete the matrix"
            self.surveyed.set()
            return
        # All the rest can be found again from the source: so is a matrix of version 1 migrated.
        try:
            self.survey = Survey.from_arrays(files.load_arrays(self.directory / _SURVEY_FILE))
            self.surveyed.set()
            self.coded.load_checks()
        except StorageError as error:
            log.info("the matrix %r will be surveyed afresh: %s", self.name, error)
        else:
            self.tidy()

    def require_sound(self) -> None:
        if self.damage:
            raise StorageError(self.damage)

    def labels(self, of_rows: bool = False) -> Array:
        """Read packed labels, which are empty if there are none. This blocks."""
        path = self.directory / (ROW_LABELS_FILE if of_rows else LABELS_FILE)
        return np.empty(0, np.uint8) if of_rows and not path.exists() else files.map_file(path)

    def facts(self) -> Facts:
        """Read what was gathered for jobs. This blocks."""
        return Facts.from_arrays(self.dimensions, files.load_arrays(self.directory / _FACTS_FILE))

    def read(self, rows: range, on_block: Callable[[Block], None] = lambda _: None) -> SourceRows:
        """Return rows of the source, for the master to read."""

        def counted(block: Block) -> None:
            metrics.SOURCE_BYTES.inc(size_of(block))
            on_block(block)

        return SourceRows(self.source, rows, counted)

    @property
    def origin(self) -> str:
        """Where its rows come from, unless that is the master's own copy."""
        return self.recipe.origin if self.recipe else ""

    @property
    def stored_bytes(self) -> int:
        """What its source takes of the master's disk."""
        if self.recipe is None:
            return self.dimensions.nbytes
        return len(self.recipe.settings) + sum(a.nbytes for a in self.recipe.arrays.values())

    def save_findings(self, findings: Findings) -> None:
        """The file that `open` looks for comes last. This blocks."""
        files.save_arrays(self.directory / _FACTS_FILE, findings.facts.arrays())
        files.save_arrays(self.directory / _SURVEY_FILE, findings.survey.arrays())

    def save_record(self, coding: CodingRecord) -> None:
        """Describe the matrix beside its files, so that it can outlive its catalog. This blocks."""
        texts = {"matrix": self.record.to_json(), "coding": coding.coding.to_json()}
        arrays = {name: np.array(text) for name, text in texts.items()}
        files.save_arrays(self.directory / RECORD_FILE, arrays | {"coding_id": np.array(coding.id)})

    def release(self) -> None:
        """Free the arrays of a matrix that has been deleted.

        It and its coding refer to each other, so they would otherwise wait for a full pass of the
        garbage collector, which can be hours away.
        """
        self.survey = self.recipe = self.coded.checks = None

    def tidy(self) -> None:
        """Remove what earlier codings and formats kept. This blocks."""
        remove_other_checks(self.directory, kept=self.coded.id)
        with suppress(OSError):
            if not (self.directory / RECORD_FILE).exists():
                self.save_record(self.coded.record)
            for name in _VERSION_1_FILES:
                (self.directory / name).unlink(missing_ok=True)

    def _open_source(self, places: Places) -> None:
        if (path := self.directory / RECIPE_FILE).exists():
            arrays = files.load_arrays(path)
            self.recipe = Recipe(arrays.pop("settings").tobytes().decode(), arrays)
            self.source = open_source(self.recipe, places)
        else:
            files.check_header(entries := self.directory / ENTRIES_FILE)
            index = files.load_arrays(self.directory / INDEX_FILE)
            self.source = StoredRows(entries, self.dimensions, index)


def save_recipe(directory: Path, recipe: Recipe) -> None:
    settings = np.frombuffer(recipe.settings.encode(), np.uint8)
    files.save_arrays(directory / RECIPE_FILE, {"settings": settings, **recipe.arrays})


def read_record(directory: Path) -> tuple[MatrixRecord, CodingRecord]:
    """Read what `save_record` wrote."""
    texts = {name: str(text) for name, text in files.load_arrays(directory / RECORD_FILE).items()}
    coding = CodingRecord(texts["coding_id"], Coding.from_json(texts["coding"]))
    return MatrixRecord.from_json(texts["matrix"]), coding


class CodedMatrix:
    """One coding of a matrix. While it is being recoded, it has two."""

    def __init__(
        self, matrix: StoredMatrix, record: CodingRecord, next_slots: dict[int, int] | None = None
    ) -> None:
        self.matrix, self.record = matrix, record
        self.id, self.coding = record
        self.threshold = record.coding.threshold
        self.bands = [Band(self, n, (next_slots or {}).get(n, 0)) for n in range(self.coding.bands)]
        self.checks: Checks | None = None
        self.in_catalog = next_slots is not None
        self.unsaved_slots: list[SlotRecord] = []

    def load_checks(self) -> None:
        matrix = self.matrix
        assert matrix.survey
        self.checks = Checks(matrix.directory, self.record, matrix.dimensions, matrix.survey)

    @cached_property
    def shard_bytes(self) -> int:
        """The size of its largest shard."""
        return max(band.shard_bytes for band in self.bands)


class Band:
    """Consecutive rows, with a generator and holders of their own."""

    def __init__(self, coded: CodedMatrix, number: int, next_slot: int) -> None:
        coding = coded.coding
        self.coded, self.number = coded, number
        self.id = coded.id if coding.bands == 1 else f"{coded.id}-{number}"
        self.rows = range(*coding.cuts[number : number + 2])
        self.dimensions = coding.band_dimensions(coded.matrix.dimensions, number)
        self.shard_bytes = self.dimensions.shard_bytes(coding.threshold, coding.transpose)
        self.unreadable = False
        self.next_slot = next_slot
        """Slots are never reused: a worker may come back with any that was ever given out."""

    @property
    def digest(self) -> int:
        """Only the master's own copy is read before there are checks, and its digest is 0."""
        return self.coded.checks.digests[self.number] if self.coded.checks else 0

    def blocks(self) -> Iterator[Block]:
        """Read the band, and raise at the end if it is not what was surveyed. This blocks."""
        matrix = self.coded.matrix
        matrix.require_sound()
        try:
            yield from matrix.read(self.rows).verified(self.digest, matrix.origin)
        except Error as error:
            matrix.source_problem, self.unreadable = str(error), True
            raise
        self.was_read()

    def was_read(self) -> None:
        """Note that its rows are as they were surveyed. Another band's may still not be."""
        self.unreadable = False
        matrix = self.coded.matrix
        if matrix.source_problem and not any(band.unreadable for band in self.coded.bands):
            matrix.source_problem = ""
