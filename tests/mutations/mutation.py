"""One deliberate fault, and how it is made in a copy of the tree."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import cache_from_source
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("csec", "master_service", "worker_service")


class StaleMutationError(Exception):
    """The code has changed, and a mutation no longer says where it goes."""


@dataclass(frozen=True)
class Mutation:
    name: str
    old: str
    """Text that occurs once in all the packages. No file is named, so code is free to move."""
    new: str
    test: str
    """What must fail, as pytest names it."""

    def locate(self, sources: dict[Path, str]) -> Path:
        found = [path for path, text in sources.items() for _ in range(text.count(self.old))]
        if len(found) != 1:
            raise StaleMutationError(
                f"{self.old!r} occurs {len(found)} times, not once: bring {self.name!r} up to "
                "date in tests/mutations/mechanisms.py"
            )
        return found[0]

    @contextmanager
    def applied(self, tree: Path) -> Iterator[Path]:
        """Keep the fault in a tree for a while, and yield the file that has it."""
        sources = read_sources(tree)
        path = self.locate(sources)
        _rewrite(path, sources[path].replace(self.old, self.new))
        try:
            yield path
        finally:
            _rewrite(path, sources[path])


def read_sources(tree: Path) -> dict[Path, str]:
    paths = (path for package in PACKAGES for path in (tree / package).rglob("*.py"))
    return {path: path.read_text(encoding="utf-8") for path in paths}


def _rewrite(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8")
    # Python trusts its cache if a file has the same size and was written in the same second.
    Path(cache_from_source(str(path))).unlink(missing_ok=True)
