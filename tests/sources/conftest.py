import pytest

from csec.sources import Places, Recipe, open_source, survey_location


@pytest.fixture
def allowed(tmp_path):
    """The one folder that may be read. Its neighbours in `tmp_path` may not."""
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


@pytest.fixture
def attach(allowed):
    """Survey a place, and open it from a copy of its recipe, as a worker would."""

    def attach(url, **options):
        places = Places([str(allowed)])
        recipe, labels = survey_location(str(url), places, **options)
        arrays = {name: array.copy() for name, array in recipe.arrays.items()}
        source = open_source(Recipe(recipe.settings, arrays), places)
        source.labels = labels
        return source

    return attach
