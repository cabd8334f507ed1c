"""The loss of a logistic regression, as a function of the scores Z w, for any number of classes."""

import numpy as np
import scipy.linalg
from scipy.optimize import brentq

from csec.common.arrays import Array

# A row this far on the right side has no weight in double precision.
_WEIGHTLESS_MARGIN = 50
_LONGEST_STEP = 2.0


class Classes:
    """Each row's class and weight.

    Adding the same to the scores of all K classes changes nothing, so w has K − 1 columns, and
    `contrasts` turns their scores into those of the classes. With two classes, the first scores
    zero. With more, the scores add up to zero, and the penalty treats all classes alike.
    """

    def __init__(self, positions: Array, count: int, weights: Array | None) -> None:
        self.contrasts = np.array([[0.0], [1]]) if count == 2 else scipy.linalg.helmert(count).T
        self.weights = np.ones(len(positions)) if weights is None else weights
        self.own = positions == np.arange(count)[:, None]

    def margins(self, scores: Array) -> Array:
        """Return how far each row's own class is ahead of each class: a row for each class."""
        of_classes = self.contrasts @ scores.T
        return np.asarray((self.own * of_classes).sum(axis=0) - of_classes)


class LogLoss:
    """−Σ weight · log(the probability of a row's own class), around some scores."""

    def __init__(self, classes: Classes, scores: Array) -> None:
        self._classes, self.scores = classes, scores
        self._margins = margins = classes.margins(scores)
        odds = np.exp(margins.min(axis=0) - margins)
        self._probabilities = odds / odds.sum(axis=0)
        # From the other classes' probabilities, because 1 − p has no digits when p is near 1.
        others = self._probabilities * ~classes.own
        shortfalls = classes.own * others.sum(axis=0) - others
        self.downhill = (classes.contrasts.T @ (classes.weights * shortfalls)).T
        self._curvatures: Array | None = None

    @property
    def is_separated(self) -> bool:
        """Whether every row that counts is on the right side."""
        classes = self._classes
        return bool(((self._margins > 0) | classes.own | (classes.weights == 0)).all())

    @property
    def curvatures(self) -> Array:
        """Each row's second derivative, averaged over the columns of the scores."""
        if self._curvatures is None:
            p = self._probabilities
            pairs = (p[1:] * np.cumsum(p[:-1], axis=0)).sum(axis=0)
            scale = 1 if len(p) == 2 else 2 / (len(p) - 1)
            self._curvatures = scale * self._classes.weights * pairs
        return self._curvatures

    def curved(self, change: Array) -> Array:
        """Apply the second derivative to a change in the scores."""
        classes, p = self._classes, self._probabilities
        if len(p) == 2:
            return np.asarray(self.curvatures[:, None] * change)
        margins = classes.margins(change)
        spread = p * ((p * margins).sum(axis=0) - margins)
        return np.asarray((classes.contrasts.T @ (classes.weights * spread)).T)

    def is_small(self, change: Array) -> bool:
        """Tell a step near a minimum, where steps vanish, from one that separates the classes.

        The second kind adds about 1 to some margin, however small the gradient has become. Outliers
        too far out to have any weight move a long way in either case, and are left out.
        """
        counts = (self._margins < _WEIGHTLESS_MARGIN) & (self._classes.weights > 0)
        return bool((abs(self._classes.margins(change)[counts]) < 0.5).all())

    def along(self, change: Array, penalty: tuple[float, float]) -> tuple[float, "LogLoss"]:
        """Return how much to take of a change, and the loss there.

        The penalty's slope at t is penalty[0] + t · penalty[1]. Slopes decide, because values of
        the loss stop differing at half the digits.
        """
        losses = {0.0: self}

        def slope(t: float) -> float:
            if t not in losses:
                if len(losses) > 2:
                    losses.popitem()
                losses[t] = LogLoss(self._classes, self.scores + t * change)
            return penalty[0] + t * penalty[1] - float(np.vdot(losses[t].downhill, change))

        first, last, t = slope(0), slope(1), 1.0
        if first < 0 and abs(last) > 0.02 * -first:
            if last > 0:
                t = brentq(slope, 0, 1, xtol=1e-300, rtol=0.02, disp=False)
            elif slope(_LONGEST_STEP) > 0:
                t = brentq(slope, 1, _LONGEST_STEP, rtol=0.05, disp=False)
            else:
                t = _LONGEST_STEP
        slope(t)
        return t, losses[t]
