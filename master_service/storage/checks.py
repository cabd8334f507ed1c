"""What checks the products of one coding, and the files that keep it."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from csec.coding.checking import Projection
from csec.coding.images import Images, Secrets
from csec.coding.survey import Survey
from csec.common.arrays import Array
from csec.host import files
from master_service.storage.records import CodingRecord, Dimensions

_KINDS = ("checks", "bands", "pattern")


class Checks:
    """The whole matrix's projections are in memory. The rest is read when it is wanted."""

    def __init__(
        self, directory: Path, record: CodingRecord, dimensions: Dimensions, survey: Survey
    ) -> None:
        """Read what `ChecksBuilder` stored. This blocks."""
        self._directory, self._record = directory, record
        arrays = files.load_arrays(_path(directory, "checks", record.id))
        by_copy = record.coding.transpose == "copy"
        how = Secrets(int(arrays["seed"]), dimensions.dtype, by_copy, bool(arrays["with_pattern"]))
        self.secrets = how
        self.digests: list[int] = arrays["digests"].view(np.uint64).tolist()
        """The source's checksum of each band."""
        self.forward = how.forward(survey, arrays["forward"])
        found = arrays["transposed"], arrays["row_squares"]
        self.transposed = how.transposed(survey, *found, record.coding.threshold)

    def pattern(self) -> Projection:
        """Return what checks the transposed product with the pattern of ones. This blocks."""
        arrays = files.load_arrays(_path(self._directory, "pattern", self._record.id))
        secret = self.secrets.for_columns(self.transposed.secret.shape[1])
        return Projection(secret, arrays["image"], arrays["row_counts"])

    def band_images(self) -> Iterator[tuple[Array, Array]]:
        """Yield each band's image of the first secret, as columns and values. This blocks."""
        arrays = files.load_arrays(_path(self._directory, "bands", self._record.id))
        for band in range(self._record.coding.bands):
            yield arrays[f"columns.{band}"], arrays[f"values.{band}"]


class ChecksBuilder:
    """Takes the images of consecutive ranges of rows, none of which spans two bands."""

    def __init__(self, record: CodingRecord, how: Secrets) -> None:
        self._record, self._how = record, how
        self._rows = 0
        self._forward = self._band_image = np.zeros(())
        self._digests = np.zeros(record.coding.bands, np.int64)
        self._bands: dict[str, Array] = {}
        self._by_row: list[tuple[Array, ...]] = []

    @property
    def digest(self) -> Array:
        return np.asarray(self._digests.sum(keepdims=True))

    def add(self, images: Images) -> None:
        band = len(self._bands) // 2
        self._forward = self._forward + images.forward
        self._band_image = self._band_image + images.forward[0]
        self._digests[band : band + 1] += images.digest
        self._by_row.append(
            (images.transposed, images.row_squares, images.pattern, images.row_counts)
        )
        self._rows += len(images.row_squares)
        if self._rows == self._record.coding.cuts[band + 1]:
            columns = np.flatnonzero(self._band_image).astype(np.int32)  # few, if it is sparse
            self._bands |= {f"columns.{band}": columns, f"values.{band}": self._band_image[columns]}
            self._band_image = np.zeros(())

    def save(self, directory: Path) -> None:
        """Store everything. The file that `Checks` looks for comes last. This blocks."""
        transposed, squares, pattern, counts = (
            np.concatenate(parts, axis=-1) for parts in zip(*self._by_row, strict=True)
        )
        coding_id = self._record.id
        if self._record.coding.bands > 1:
            files.save_arrays(_path(directory, "bands", coding_id), self._bands)
        if self._how.with_pattern:
            arrays = {"image": pattern, "row_counts": counts}
            files.save_arrays(_path(directory, "pattern", coding_id), arrays)
        arrays = {
            "seed": np.array(self._how.seed, np.uint64),
            "with_pattern": np.array(self._how.with_pattern),
            "digests": self._digests,
            "forward": self._forward,
            "transposed": transposed,
            "row_squares": squares,
        }
        files.save_arrays(_path(directory, "checks", coding_id), arrays)


def remove_other_checks(directory: Path, kept: str) -> None:
    """Remove the files of every coding but one. They can all be made again from the source."""
    for path in (path for kind in _KINDS for path in directory.glob(f"{kind}-*")):
        if path.name.partition("-")[2] != kept:
            with suppress(OSError):
                path.unlink()


def _path(directory: Path, kind: str, coding_id: str) -> Path:
    return directory / f"{kind}-{coding_id}"
