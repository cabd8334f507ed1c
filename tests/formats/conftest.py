import pytest

from csec.formats.text import lines


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, exactly as given, and return its path."""

    def save(content, name="data.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def small_batches(monkeypatch):
    """Make a file of a few lines take several batches."""
    monkeypatch.setattr(lines, "BATCH_CHARACTERS", 256)
