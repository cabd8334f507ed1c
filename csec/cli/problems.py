"""From the options of `csec run` to a job's data and spec, for a file or for a stored matrix."""

from dataclasses import dataclass, replace
from typing import Any

import click
import numpy as np

from csec import formats
from csec.cli.terminal import note
from csec.client.matrix import Matrix
from csec.common.operator import Operator
from csec.formats.source import Notes
from csec.formats.tables.choosing import Choice
from csec.results import JobResult
from csec.specs import SPECS, JobSpec, RegressionSpec


@dataclass(frozen=True)
class Problem:
    """What the user asked for. `settings` go to the spec as they are."""

    kind: str
    settings: dict[str, Any]
    target: str | None = None
    ignore: tuple[str, ...] = ()
    drop_missing: bool = False
    triplets: bool | None = None
    directed: bool | None = None
    rhs: str | None = None

    def from_file(self, path: str) -> tuple[formats.Dataset, JobSpec[JobResult]]:
        """Read a file, and check the spec on a stand-in for its matrix, which needs no cluster."""
        data, arguments = self._read(path)
        note(*data.notes)
        stand_in = Operator(np.dtype(data.values.dtype), data.values.shape)
        return replace(data, notes=()), self._spec(stand_in, arguments)

    def on_stored(self, matrix: Matrix) -> JobSpec[JobResult]:
        if self.triplets is not None or self.directed is not None:
            raise click.UsageError(
                "--triplets, --directed and --undirected say how to read a file: "
                "give them to `csec upload`"
            )
        if self._is_regression:
            return self._spec(matrix, self._columns(matrix))
        if self.ignore:
            raise click.UsageError(
                f"{self.kind} uses the whole of a stored matrix: give --ignore to `csec upload`"
            )
        if self.kind == "pagerank" and matrix.labels() is None:
            note("The nodes count from 0. `csec upload --graph` keeps a file's own ids.")
        return self._spec(matrix, {})

    @property
    def _is_regression(self) -> bool:
        return issubclass(SPECS[self.kind], RegressionSpec)

    def _read(self, path: str) -> tuple[formats.Dataset, dict[str, Any]]:
        if self.kind == "pagerank":
            return formats.read_graph(
                path,
                weighted=self.settings["weighted"],
                directed=self.directed,
                triplets=self.triplets,
            ), {}
        if not self._is_regression:
            return formats.read_matrix(
                path,
                ignore=self.ignore,
                drop_missing=self.drop_missing,
                triplets=self.triplets,
                directed=self.directed,
            ), {}
        data, response = formats.read_table(
            path,
            target=self.target,
            ignore=self.ignore,
            drop_missing=self.drop_missing,
            classes=self.kind == "logistic",
        )
        return data, {"y": response}

    def _columns(self, matrix: Matrix) -> dict[str, Any]:
        """Find the target and the ignored columns by the same rules as in a file."""
        width, notes = matrix.shape[1], Notes()
        choice = Choice(
            self.ignore, wants_response=True, targets=[self.target] if self.target else []
        )
        predictors, [target], _ = choice.resolve(matrix.labels(), width, notes)
        note(*notes)
        return {"target": target, "ignore": tuple(set(range(width)) - {*predictors, target})}

    def _spec(self, matrix: Operator, arguments: dict[str, Any]) -> JobSpec[JobResult]:
        if self.rhs is not None:
            b, notes = formats.read_vector(self.rhs)
            note(*(f"--rhs: {sentence}" for sentence in notes))
            arguments = arguments | {"b": b}
        return SPECS[self.kind](matrix, **self.settings, **arguments)
