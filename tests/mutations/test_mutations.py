"""The quick part: `make test-mutations` has not fallen behind the code, and is hard to please."""

import re
from dataclasses import replace

from csec import limits
from tests.mutations.judging import Judge
from tests.mutations.mechanisms import MUTATIONS
from tests.mutations.mutation import ROOT, Mutation, read_sources


def test_every_mutation_still_applies_and_names_a_test():
    sources = read_sources(ROOT)
    for mutation in MUTATIONS:
        path = mutation.locate(sources)
        compile(sources[path].replace(mutation.old, mutation.new), mutation.name, "exec")
        file, *names = mutation.test.partition("[")[0].split("::")
        defined = re.findall(r"(?:def|class) (\w+)", (ROOT / file).read_text(encoding="utf-8"))
        assert set(names) <= set(defined), mutation.name


def test_every_limit_has_a_mutation():
    broken = set(re.findall(r"limits\.(\w+)", " ".join(mutation.old for mutation in MUTATIONS)))
    assert broken == {name for name in vars(limits) if name.isupper()}


TOY_TESTS = """
import pytest
from csec import toy

@pytest.fixture
def started():
    toy.start()

def test_double(started):
    assert toy.double(3) == 6

def test_failing():
    assert False
"""


def test_only_a_sound_test_that_fails_on_a_working_mutant_counts(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")  # which halves the time
    (tmp_path / "csec").mkdir()
    (tmp_path / "csec/__init__.py").touch()
    (tmp_path / "csec/toy.py").write_text("def start(): pass\ndef double(x): return 2 * x\n")
    (tmp_path / "test_toy.py").write_text(TOY_TESTS)
    judge, triple = Judge(tmp_path), Mutation("toy", "2 *", "3 *", "test_toy.py::test_double")
    assert judge.judge(triple) == (True, "assert 9 == 6")
    for changes, reason in (
        ({"new": "x +"}, "survives"),
        ({"old": "4 *"}, "occurs 0 times"),
        ({"new": "2 * *"}, "does not import"),
        ({"old": "pass", "new": "1 / 0"}, "could not be run"),
        ({"test": "test_toy.py::test_failing"}, "does not pass unmutated"),
    ):
        noticed, detail = judge.judge(replace(triple, **changes))
        assert not noticed
        assert reason in detail
