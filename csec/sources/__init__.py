"""Any range of the rows of an attached file or folder, or of a kernel matrix.

A `Recipe` says what a source is, and can be stored and sent. `open_source` turns it into rows on
any machine. SciPy, PyArrow, h5py and Zarr are imported only when rows need them.
"""

from csec.sources.digest import digest_rows
from csec.sources.kernels import KERNEL_KINDS, kernel_recipe
from csec.sources.opening import open_source
from csec.sources.places import Places
from csec.sources.recipe import Recipe, Source
from csec.sources.source_errors import (
    ForbiddenPlaceError,
    SourceChangedError,
    SourceUnreachableError,
)
from csec.sources.surveying import survey_location

__all__ = [
    "KERNEL_KINDS",
    "ForbiddenPlaceError",
    "Places",
    "Recipe",
    "Source",
    "SourceChangedError",
    "SourceUnreachableError",
    "digest_rows",
    "kernel_recipe",
    "open_source",
    "survey_location",
]
