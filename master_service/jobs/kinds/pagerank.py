"""PageRank."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array, Block, pattern_of, values_of
from csec.errors import InputError
from csec.results import PageRankResult
from csec.specs import PageRank
from master_service.jobs.context import Context
from master_service.jobs.kinds.algebra import double
from master_service.jobs.kinds.progress import Progress
from master_service.jobs.kinds.survey import with_rows


def run(spec: PageRank, context: Context) -> PageRankResult:
    """Repeat x ← d Wᵀ (x / out) + c, where `out` holds the row sums of the weights W.

    The constant c makes the scores sum to 1. It stands for the random jumps, and for the nodes
    with no way out, which spread their scores evenly.
    """
    size = spec.A.shape[0]
    nodes = context.labels or tuple(map(str, range(size)))
    weights, out = _weights(spec, context, nodes)
    share = np.divide(spec.damping, out, out=np.zeros(size), where=out > 0)
    progress = Progress(spec, context)
    scores = progress.saved.get("scores", np.full(size, 1 / size))
    while True:
        # Rounding can leave a little below zero at a node that nothing points to.
        followed = np.maximum(double(weights.rmatvec(scores * share)), 0)
        following = followed + (1 - followed.sum()) / size
        residual = float(abs(following - scores).sum())
        progress.advance(residual, {"scores": scores}.copy)
        converged = progress.reached(residual)
        if converged or not progress.remaining:
            return PageRankResult(
                **progress.outcome(residual, converged), nodes=nodes, values=scores
            )
        scores = following


def _weights(
    spec: PageRank, context: Context, nodes: tuple[str, ...]
) -> tuple[LinearOperator, Array]:
    """Return W and its row sums. W is the stored matrix, unless that has weights to be rid of."""
    ones = np.ones(len(nodes))
    out = np.empty(len(nodes))
    usable = True
    for rows, block in with_rows(context.blocks()):
        if spec.weighted:
            _refuse_negative(block, nodes[rows], nodes)
            out[rows] = block @ ones
        else:
            edges = pattern_of(block)
            usable = usable and np.array_equal(values_of(edges), values_of(block))
            out[rows] = edges @ ones
    return spec.A if usable else context.pattern(), out


def _refuse_negative(block: Block, sources: tuple[str, ...], nodes: tuple[str, ...]) -> None:
    if (values_of(block) < 0).any():
        row, column = (found[0] for found in (block.copy() < 0).nonzero())
        raise InputError(
            f"the edge from {sources[row]} to {nodes[column]} has the weight "
            f"{block[row, column]:g}: give weights of at least 0, or rank without them"
        )
