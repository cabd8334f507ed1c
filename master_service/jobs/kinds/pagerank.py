"""PageRank."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array
from csec.errors import InputError, JobError
from csec.results import PageRankResult
from csec.specs import PageRank
from master_service.jobs.context import Context
from master_service.jobs.kinds import iterations
from master_service.jobs.kinds.algebra import Times, double
from master_service.jobs.kinds.convergence import Convergence

# Up to this damping, power iteration needs few enough steps that GMRES's basis does not pay.
_MOST_POWER_DAMPING = 0.9
_USUAL_DAMPING = 0.85
# A node's id is a Python string, and is held twice more as bytes when the result is stored.
_NUMBERS_A_NODE_ID = 12


def run(spec: PageRank, context: Context) -> PageRankResult:
    """Find the x with x = d Wᵀ (x / out) + c · jumps, where `out` holds the row sums of W.

    The constant c makes the scores sum to 1. It stands for the random jumps, and for the nodes
    with no way out, whose walkers jump too.
    """
    size, damping = spec.A.shape[0], spec.damping
    nodes = context.labels or tuple(map(str, range(size)))
    jumps = spec._jumps(context.labels)[:, None]
    weights, out = _weights(spec, context, nodes)
    share = np.divide(damping, out, out=np.zeros(size), where=out > 0)[:, None]

    def follow(scores: Array) -> Array:
        return double(weights.rmatmat(scores * share))

    convergence = Convergence(spec, context)
    # The error can be the residual over 1 − d, so a higher damping needs a smaller residual.
    strictness = min(1, (1 - damping) / (1 - _USUAL_DAMPING))
    scores = convergence.saved.get("scores", jumps).reshape(size, 1)
    length, longest = iterations.cycle_lengths(size, 1, iterations.history_for(context.facts))
    by_gmres, expected = damping > _MOST_POWER_DAMPING, np.inf
    while True:
        # Rounding can leave a little below zero at a node that nothing points to.
        followed = np.maximum(follow(scores), 0)
        _require_conserved(followed.sum(), damping * scores[out > 0].sum(), convergence.eps)
        change = followed + (1 - followed.sum()) * jumps - scores
        residual = float(abs(change).sum())
        convergence.advance(residual, {"scores": scores}.copy)
        converged = convergence.reached(residual, strictness)
        if converged or not convergence.remaining:
            condition = 1 / (1 - damping)
            outcome = convergence.outcome(residual, converged, condition)
            return PageRankResult(**outcome, nodes=nodes, values=scores[:, 0])
        if by_gmres and residual > expected:  # Power iteration would have done better.
            by_gmres, length = length < longest, min(2 * length, longest)
        # A cycle leaves one iteration over, to measure the residual of what it finds.
        if by_gmres and (limit := min(length, convergence.remaining - 1)):
            goal = strictness * convergence.tol / residual
            scores, count = _cycle(follow, jumps, scores, change, goal, limit, convergence)
            expected = residual * min(damping**count, 0.99)
        else:
            scores = scores + change


def numbers_needed(spec: PageRank) -> int:
    size = spec.A.shape[0]
    cycle = iterations.cycle_lengths(size, 1, 0)[1] if spec.damping > _MOST_POWER_DAMPING else 0
    return int((20 + _NUMBERS_A_NODE_ID + cycle) * size + 2 * cycle**2)


def _cycle(
    follow: Times,
    jumps: Array,
    scores: Array,
    change: Array,
    goal: float,
    length: int,
    convergence: Convergence,
) -> tuple[Array, int]:
    """Correct the scores by a cycle of GMRES, and count its iterations. A correction sums to 0."""

    def times(correction: Array) -> Array:
        followed = follow(correction)
        return np.asarray(correction - followed + followed.sum() * jumps)

    def corrected(correction: Array) -> Array:
        positive = np.maximum(scores + correction, 0)
        return np.asarray(positive / positive.sum())

    residual = abs(change).sum()
    goals = np.clip([goal / 10], convergence.eps, 0.1)
    cycle = iterations.Gmres(times, change, goals, convergence.eps, length=length)
    correction = cycle.run(convergence, lambda r: r * residual, lambda d: {"scores": corrected(d)})
    return corrected(correction), cycle.count


def _require_conserved(arrived: float, left: float, eps: float) -> None:
    """Fail if a product has made or lost score, as no iteration could then be trusted."""
    if not abs(arrived - left) <= 10 * eps**0.5:
        raise JobError(
            f"rounding has drowned a product: scores of {left:.6g} became {arrived:.6g}. If the "
            "weights differ by many orders from row to row, upload with transpose='shared'"
        )


def _weights(
    spec: PageRank, context: Context, nodes: tuple[str, ...]
) -> tuple[LinearOperator, Array]:
    """Return W and its row sums. W is the stored matrix, unless that has weights to be rid of."""
    facts = context.facts
    if not spec.weighted:
        return spec.A if facts.is_pattern else context.pattern(), facts.row_counts
    if len(facts.negative):
        row, column, weight = facts.negative
        raise InputError(
            f"the edge from {nodes[int(row)]} to {nodes[int(column)]} has the weight "
            f"{weight:g}: give weights of at least 0, or rank without them"
        )
    out, limits = facts.row_sums, np.finfo(np.float64)
    if (extreme := (out > limits.max) | ((out > 0) & (out < limits.tiny))).any():
        raise InputError(
            f"the weights of the edges from {nodes[extreme.argmax()]} add up to "
            f"{out[extreme.argmax()]:g}, which cannot be divided by: scale them nearer to 1"
        )
    return spec.A, out
