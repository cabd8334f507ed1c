"""PageRank on a graph that no worker can hold, beside SciPy's, and what coding would cost it."""

import time

import click
import numpy as np
from scipy import sparse

import csec
from benchmarks.measuring import memory_of, metric, print_machine, print_table, timed
from benchmarks.rig import Rig
from benchmarks.verifying import require_nothing_redone
from csec.coding.encode import encode_rows
from csec.common.arrays import Array, size_of
from csec.common.text import format_size

EDGES_A_NODE, DAMPING, TOLERANCE = 10, 0.85, 1e-10
ROOM = 0.45
"""A worker's memory for shards, over the graph's size."""
_SAMPLED_ROWS = 100_000


def random_graph(edges: int) -> sparse.csr_array:
    """Make a weighted graph in which some nodes are popular, and some have no way out."""
    rng, nodes = np.random.default_rng(0), edges // EDGES_A_NODE
    activity = rng.exponential(size=nodes)
    degrees = rng.multinomial(edges, activity / activity.sum())
    starts, targets = np.append(0, degrees.cumsum()), (nodes * rng.random(edges) ** 2).astype("i4")
    # One node whose only edge led to itself would quadruple the iterations, by chance.
    loops = targets == np.arange(nodes, dtype="i4").repeat(degrees)
    targets[loops] = (targets[loops] + 1) % nodes
    graph = sparse.csr_array((1 + rng.random(edges), targets, starts.astype("i4")), (nodes,) * 2)
    graph.sum_duplicates()
    return graph


def local_scores(graph: sparse.csr_array) -> Array:
    links, nodes = graph.sign(), graph.shape[0]
    share = DAMPING / np.maximum(links.sum(axis=1), 1)
    scores, change = np.full(nodes, 1 / nodes), 1.0
    while change > TOLERANCE:
        followed = links.T @ (share * scores)
        followed += (1 - followed.sum()) / nodes
        scores, change = followed, abs(followed - scores).sum()
    return scores


def rank(graph: sparse.csr_array, count: int) -> None:
    room = int(ROOM * size_of(graph))
    with Rig() as rig:
        master, client = rig.start_master(), rig.client()
        workers = rig.add_workers(count, "--memory", room)
        uploading = timed(lambda: client.upload(graph, name="graph"))
        stored, placed = client.matrix("graph"), _shard_bytes_sent(rig)
        began = time.perf_counter()
        result = client.submit(csec.PageRank(stored, damping=DAMPING, tol=TOLERANCE)).result()
        seconds = time.perf_counter() - began
        require_nothing_redone(rig)
        if _shard_bytes_sent(rig) > placed:
            raise SystemExit("the job made a second matrix, where the stored one would do")
        peaks = [memory_of(master.pid), max(memory_of(worker.pid) for worker in workers)]
        info = stored.info()

    began = time.perf_counter()
    expected = local_scores(graph)
    local_seconds = time.perf_counter() - began
    # Each of the two is within the tolerance over 1 − damping of the truth.
    if not (error := abs(result.values - expected).sum()) <= 2 * TOLERANCE / (1 - DAMPING):
        raise SystemExit(f"the scores are wrong by {error:.3g} in all")
    print_table(
        ["Edges", "Matrix", "Workers", "Room on each", "Bands", "Margin", "Upload, s"],
        [
            [
                *(f"{graph.nnz:,}", format_size(info.matrix_bytes), count, format_size(room)),
                *(info.bands, info.margin, uploading),
            ]
        ],
    )
    print_table(
        ["Iterations", "Seconds", "Over SciPy's", "Master's peak", "A worker's peak"],
        [[result.iterations, seconds, seconds / local_seconds, *map(format_size, peaks)]],
    )


def fill_in(rows: sparse.csr_array) -> None:
    rng, ones = np.random.default_rng(0), np.ones(rows.shape[0])
    table = [
        [threshold, f"{encode_rows(rows, ones, rng.random(threshold)).nnz / rows.nnz:.2%}"]
        for threshold in (2, 4, 10)
    ]
    print_table(["Threshold", "A coded shard's entries, over the matrix's"], table)


def _shard_bytes_sent(rig: Rig) -> float:
    return metric(rig.http, "csec_moved_bytes_total", kind="shard")


@click.command(help=__doc__)
@click.option("--edges", default=50_000_000, show_default=True)
@click.option("--workers", default=8, show_default=True)
def main(edges: int, workers: int) -> None:
    print_machine()
    graph = random_graph(edges)
    rank(graph, workers)
    fill_in(graph[:_SAMPLED_ROWS])


if __name__ == "__main__":
    main()
