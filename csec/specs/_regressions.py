"""The specs of linear and logistic regression."""

import copy
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from csec import results
from csec.errors import InputError, LimitError
from csec.specs import _checks as check
from csec.specs._class_labels import sort_into_classes
from csec.specs._job_spec import JobSpec, Result

# A number for each response must fit in the first message of a result.
_MOST_RESPONSES = 100_000
# For standard errors the master decomposes a square matrix of this size.
_MOST_ERROR_COLUMNS = 2048


@dataclass(frozen=True, eq=False)
class RegressionSpec(JobSpec[Result]):
    """The fields of both regressions.

    The response is `y`, or else column `target` of `A`. `weights` multiply each row's share of the
    loss: they are a vector, or a column of `A`. The predictors X are the other columns, less those
    in `ignore`. A column is given by its position from 0, and `target` and `weights` also by name.
    `ridge` weighs a penalty on the coefficients in the data's own units; the intercept is never
    penalised.

    The last three fields are where a spec keeps such a name or position, and need not be given.
    """

    y: ArrayLike | None = None
    _: KW_ONLY
    target: int | str | None = None
    ignore: tuple[int, ...] = ()
    intercept: bool = True
    ridge: float = 0.0
    weights: ArrayLike | None = None
    target_name: str | None = None
    weights_name: str | None = None
    weights_column: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_real("the matrix", self.A.dtype)
        if _given(self.y, self.target, self.target_name) != 1:
            raise InputError("give exactly one of y (a vector) and target (a column of the matrix)")
        if _given(self.weights, self.weights_name, self.weights_column) > 1:
            raise InputError("give the weights once: as a vector, or as a column of the matrix")
        if isinstance(self.target, str):
            self._move("target", "target_name")
        if isinstance(self.weights, str):
            self._move("weights", "weights_name")
        elif isinstance(self.weights, Integral):
            self._move("weights", "weights_column")
        elif self.weights is not None:
            self._set("weights", check.weights("weights", self.weights, self.A.shape[0]))
        if self._knows_labels and _given(self.target_name, self.weights_name):
            self._find_names(self.A.labels())
        self._check_columns()
        self._set("intercept", check.flag("intercept", self.intercept))
        self._set("ridge", check.number("ridge", self.ridge))

    def _with_labels(self, labels: Sequence[str] | None) -> Self:
        """Return the same spec with a position in the place of each name."""
        spec = copy.copy(self)
        spec._find_names(labels)
        spec._check_columns()
        return spec

    def _move(self, source: str, destination: str) -> None:
        self._set(destination, getattr(self, source))
        self._set(source, None)

    def _find_names(self, labels: Sequence[str] | None) -> None:
        if self.target_name is not None:
            self._set("target", check.column_named("target", self.target_name, labels))
        if self.weights_name is not None:
            self._set("weights_column", check.column_named("weights", self.weights_name, labels))
        self._set("target_name", None)
        self._set("weights_name", None)

    def _check_columns(self) -> None:
        if not np.iterable(self.ignore):
            raise InputError(f"ignore must be a list of column positions, not {self.ignore!r}")
        last = self.A.shape[1] - 1
        left_out = {check.whole("each column in ignore", column, 0, last) for column in self.ignore}
        self._set("ignore", tuple(sorted(left_out)))
        if self.weights_column is not None:
            column = check.whole("the column of weights", self.weights_column, 0, last)
            self._set("weights_column", column)
            left_out.add(column)
        if self.target is not None:
            target = check.whole("target", self.target, 0, last)
            if target in left_out:
                other_use = "hold the weights" if target == self.weights_column else "be ignored"
                raise InputError(f"column {target} is the target, so it cannot {other_use}")
            self._set("target", target)
            left_out.add(target)
        if len(left_out) > last:
            raise InputError("no column is left to predict from, beside the target and the ignored")


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearRegression(RegressionSpec[results.LinearRegressionResult]):
    """Minimise Σ weight · (x b + c − y)² + ridge ‖b‖² over the coefficients b and the intercept c.

    `y` may have a column for each of several responses. `standard_errors` asks for those of b and
    c. `method="gradient"` is the paper's gradient descent. Its `step_size` applies to standardised
    columns, and is found automatically unless given.
    """

    kind: ClassVar[str] = "regression"

    method: Literal["lsqr", "gradient"] = "lsqr"
    step_size: float | None = None
    standard_errors: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.y is not None:
            y = check.vector("y", self.y, self.A.shape[0], several=True)
            self._require_real("y", y.dtype)
            if y[0].size > _MOST_RESPONSES:
                raise LimitError(
                    f"y has {y[0].size} columns, past the limit of {_MOST_RESPONSES}: "
                    "fit them in several jobs"
                )
            self._set("y", y)
        check.choice("method", self.method, "lsqr", "gradient")
        if self.step_size is not None:
            self._set("step_size", check.number("step_size", self.step_size))
            if self.step_size == 0:
                raise InputError("step_size must be above 0: leave it out to have it found")
            if self.method != "gradient":
                raise InputError("LSQR takes no step size: leave it out, or use method 'gradient'")
        self._set("standard_errors", check.flag("standard_errors", self.standard_errors))
        if self.standard_errors and self.A.shape[1] - len(self.ignore) > _MOST_ERROR_COLUMNS:
            raise LimitError(
                f"standard errors are limited to {_MOST_ERROR_COLUMNS} columns, and the matrix has "
                f"{self.A.shape[1]}: ignore some, or fit without them"
            )
        if self.standard_errors and self.ridge:
            raise InputError(
                "a ridge penalty biases the coefficients, so standard errors would mislead: "
                "ask for one or the other"
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class LogisticRegression(RegressionSpec[results.LogisticRegressionResult]):
    """Minimise −Σ weight · log(the probability of a row's own class) + ridge ‖b‖² / 2.

    With two classes, x b + c is the log-odds of the larger number or the later word. With more,
    each class has a b and a c, and the probabilities are their softmax.

    A spec keeps words as positions in `class_names`, which need not be given.
    """

    kind: ClassVar[str] = "logistic"

    class_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.y is None:
            if self.class_names:
                raise InputError("class_names go with y: a target column holds its own classes")
            return
        classes, positions = sort_into_classes("y", self.y)
        check.vector("y", positions.reshape(np.shape(self.y)), self.A.shape[0])
        if classes.dtype.kind == "U":
            self._set("class_names", tuple(classes.tolist()))
            self._set("y", positions.astype(np.int64))
            return
        if self.class_names and not np.array_equal(classes, range(len(self.class_names))):
            raise InputError("with class_names, y must hold their positions from 0, and use each")
        whole = np.can_cast(classes.dtype, np.int64)
        self._set("y", classes[positions].astype(np.int64 if whole else np.float64))


def _given(*values: object) -> int:
    return sum(value is not None for value in values)
