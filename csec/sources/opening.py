"""From a recipe to its source."""

import json

from csec.sources.attached import AttachedSource
from csec.sources.kernels import KernelSource
from csec.sources.places import Places
from csec.sources.recipe import Recipe, Source
from csec.sources.source_errors import SourceUnreachableError


def open_source(recipe: Recipe, places: Places) -> Source:
    """Return the source that a recipe describes. Nothing is read until rows are asked for."""
    settings = json.loads(recipe.settings)
    if settings["kind"] == "kernel":
        return KernelSource(settings, recipe.arrays)
    if settings["kind"] == "files":
        return AttachedSource(settings, recipe.arrays, places)
    raise SourceUnreachableError(
        f"this release of csec cannot read a source of kind {settings['kind']!r}: upgrade it"
    )
