"""From the options of `csec run` to a job's data and spec, for a file or for a stored matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import click
import numpy as np

from csec import formats
from csec.cli.terminal import note
from csec.client.matrix import Matrix
from csec.common.operator import Operator
from csec.errors import InputError
from csec.formats.input_file import Notes
from csec.formats.tables.column_choice import Choice
from csec.results import JobResult
from csec.specs import SPECS, JobSpec, LogisticRegression, RegressionSpec


@dataclass(frozen=True)
class Problem:
    """What the user asked for. `settings` go to the spec as they are."""

    kind: str
    settings: dict[str, Any]
    targets: tuple[str, ...] = ()
    weights: str | None = None
    ignore: tuple[str, ...] = ()
    drop_missing: bool = False
    triplets: bool | None = None
    directed: bool | None = None
    rhs: str | None = None
    start: str | None = None
    origins: tuple[str, ...] = ()
    """The nodes to which PageRank jumps."""

    def __post_init__(self) -> None:
        if self.kind == "logistic" and len(self.targets) > 1:
            raise click.UsageError("logistic takes one --target, which may have many classes")

    def from_file(self, path: str) -> tuple[formats.Dataset, JobSpec[JobResult]]:
        """Read a file, and check the spec on a stand-in for its matrix, which needs no cluster."""
        data, arguments = self._read(path)
        note(*data.notes)
        stand_in = Operator(np.dtype(data.values.dtype), data.values.shape)
        spec = self._spec(stand_in, arguments)
        if isinstance(spec, LogisticRegression):
            _note_classes(spec)
        return replace(data, notes=()), spec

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
        options: dict[str, Any] = {"triplets": self.triplets, "directed": self.directed}
        if self.kind == "pagerank":
            graph = formats.read_graph(path, weighted=self.settings["weighted"], **options)
            self._check_origins(graph.labels or ())
            return graph, {}
        options |= {"ignore": self.ignore, "drop_missing": self.drop_missing}
        if not self._is_regression:
            return formats.read_matrix(path, **options), {}
        data, response, weights = formats.read_observations(
            path,
            targets=self.targets,
            weights=self.weights,
            classes=self.kind == "logistic",
            **options,
        )
        return data, {"y": response, "weights": weights}

    def _check_origins(self, nodes: Sequence[str]) -> None:
        if self.origins and (unknown := set(self.origins).difference(nodes)):
            raise InputError(
                f"the graph has no node {min(unknown)!r}: give --from an id such as {nodes[0]!r}"
            )

    def _columns(self, matrix: Matrix) -> dict[str, Any]:
        """Find the targets, the weights and the ignored columns by the same rules as in a file."""
        width, notes = matrix.shape[1], Notes()
        choice = Choice(
            self.ignore, wants_response=True, targets=self.targets, weights=self.weights
        )
        predictors, targets, weights = choice.resolve(matrix.labels(), width, notes)
        note(*notes)
        unused = set(range(width)) - {*predictors, *weights}
        arguments: dict[str, Any] = {"weights": weights[0] if weights else None}
        if len(targets) == 1:
            return arguments | {"target": targets[0], "ignore": tuple(unused - set(targets))}
        # A spec names only one column as its target, so a product fetches several.
        picks = np.zeros((width, len(targets)), matrix.dtype)
        picks[targets, range(len(targets))] = 1
        return arguments | {"y": matrix @ picks, "ignore": tuple(unused)}

    def _spec(self, matrix: Operator, arguments: dict[str, Any]) -> JobSpec[JobResult]:
        for name, flag, path in (("b", "--rhs", self.rhs), ("start", "--start", self.start)):
            if path is not None:
                values, notes = formats.read_vector(path, several=self.kind == "solve")
                note(*(f"{flag}: {sentence}" for sentence in notes))
                arguments = arguments | {name: values}
        if self.origins:
            arguments = arguments | {"personalization": dict.fromkeys(self.origins, 1.0)}
        return SPECS[self.kind](matrix, **self.settings, **arguments)


def _note_classes(spec: LogisticRegression) -> None:
    """With two classes the sign of every coefficient depends on which is which."""
    classes = spec.class_names or np.unique(np.asarray(spec.y)).tolist()
    if len(classes) == 2:
        note(f"Class 1 is {classes[1]!r} and class 0 is {classes[0]!r}.")
