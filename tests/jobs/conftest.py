import pytest

from csec.facts import outline


@pytest.fixture(params=["whole", "triangle", "sketch", "nothing"])
def stand_in(request, monkeypatch):
    """Give a small table the facts of a large one of each shape, so that every method is tested."""
    limits = {
        "_SMALL_ENTRIES": "whole",
        "_TRIANGLE_COLUMNS": "triangle",
        "_SKETCH_COLUMNS": "sketch",
    }
    for limit, kind in limits.items():
        if kind != request.param:
            monkeypatch.setattr(outline, limit, 0)
    return request.param
