"""Whether a mutation is noticed, and for the right reason."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import pytest

from tests.mutations.mutation import Mutation, StaleMutationError

_IMPORT = "import importlib, sys; print(importlib.import_module(sys.argv[1]).__file__)"


class Finding(NamedTuple):
    noticed: bool
    detail: str
    """How the test failed or, if the mutation was not noticed, why not."""


class _TestRun(NamedTuple):
    passed: bool
    failure: str
    """What a test itself found wrong. One that could not be collected or set up found nothing."""
    output: str


class Judge:
    """Works in a tree that is its own to change."""

    def __init__(self, tree: Path) -> None:
        self._tree = tree.resolve()
        self._unmutated: dict[str, _TestRun] = {}

    def judge(self, mutation: Mutation) -> Finding:
        # Each selection is run by itself, as it will be next: it might pass only among others.
        if mutation.test not in self._unmutated:
            self._unmutated[mutation.test] = self._test(mutation.test)
        if not (before := self._unmutated[mutation.test]).passed:
            return Finding(False, f"its test does not pass unmutated:\n{before.output}")
        try:
            with mutation.applied(self._tree) as path:
                if problem := self._import_problem(path):
                    return Finding(False, f"the mutant does not import:\n{problem}")
                after = self._test(mutation.test)
        except StaleMutationError as error:
            return Finding(False, str(error))
        if after.passed:
            return Finding(False, f"it survives {mutation.test}")
        if not after.failure:
            return Finding(False, f"its test could not be run:\n{after.output}")
        return Finding(True, after.failure)

    def _import_problem(self, path: Path) -> str:
        module = ".".join(path.relative_to(self._tree).with_suffix("").parts)
        outcome = self._python("-c", _IMPORT, module)
        return "" if outcome.stdout.strip() == str(path) else outcome.stdout

    def _test(self, selection: str) -> _TestRun:
        report = self._tree / "report.xml"
        report.unlink(missing_ok=True)
        outcome = self._python("-m", "pytest", "-xq", "--tb=short", "--junitxml", report, selection)
        cases = list(ElementTree.parse(report).iter("testcase")) if report.exists() else []
        if outcome.returncode != pytest.ExitCode.TESTS_FAILED:
            ran = any(case.find("skipped") is None for case in cases)
            return _TestRun(ran and outcome.returncode == pytest.ExitCode.OK, "", outcome.stdout)
        # That the master had to redo a product is reported as the test is torn down.
        failures = (
            message.partition("\n")[0]
            for case in cases
            for part in case
            if (message := part.get("message", ""))
            and (part.tag == "failure" or message.startswith("failed on teardown"))
        )
        return _TestRun(False, next(failures, ""), outcome.stdout)

    def _python(self, *arguments: str | Path) -> subprocess.CompletedProcess[str]:
        """The path is inherited by the masters and workers that tests start.

        Each of those would compile the whole tree again, if it could not keep bytecode.
        """
        return subprocess.run(
            [sys.executable, "-P", *arguments],
            cwd=self._tree,
            env=os.environ | {"PYTHONPATH": str(self._tree), "PYTHONDONTWRITEBYTECODE": ""},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
