"""Matrices whose rows never come to the master: attached files, and kernels."""

from collections.abc import Mapping
from functools import partial

from csec.coding.entries import EntryProfile
from csec.common.arrays import Array
from csec.sources import Places, Recipe, Source, open_source
from master_service.intake.arrivals import Arrival, Intake
from master_service.storage.choosing import Wishes
from master_service.storage.records import Dimensions
from master_service.storage.sizing import check_dimensions
from master_service.storage.stored_matrix import StoredMatrix
from master_service.threads import in_own_thread


async def store_recipe(
    intake: Intake,
    arrival: Arrival,
    request_id: str,
    recipe: Recipe,
    labels: Mapping[str, Array],
    wishes: Wishes,
) -> StoredMatrix:
    """Have a source surveyed, and return its matrix once that would survive a crash."""
    source, size, profile = await in_own_thread(partial(_open, recipe, intake.library.places))
    matrix = intake.library.new_matrix(arrival.name, size, request_id)
    matrix.source, matrix.recipe = source, recipe
    async with intake.arriving(matrix, arrival, labels):
        matrix.coded = await intake.choose_coding(matrix, wishes, profile, matrix.id)
        await intake.cluster.surveyor.survey(matrix, arrival.begin("surveying"))
        await intake.finish(matrix, arrival)
    return matrix


def _open(recipe: Recipe, places: Places) -> tuple[Source, Dimensions, EntryProfile | None]:
    source = open_source(recipe, places)
    size = Dimensions(*source.shape, source.dtype, source.entries)
    check_dimensions(size)
    return source, size, EntryProfile.of(source.row_starts()) if size.sparse else None
