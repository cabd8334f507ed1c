"""PageRank on a large sparse graph, and what coding would cost it."""

import click
import numpy as np
from scipy import sparse

import csec
from benchmarks.measuring import memory_of, print_machine, print_table, require_close, timed
from benchmarks.rig import Rig
from csec.coding.encode import encode_rows
from csec.common.arrays import Array, size_of
from csec.common.text import format_size

EDGES_A_NODE, DAMPING = 10, 0.85


def local_scores(graph: sparse.csr_array) -> Array:
    links = graph.sign()
    walk = (sparse.diags_array(1 / np.maximum(links.sum(axis=1), 1)) @ links).T.tocsr()
    scores = np.zeros(graph.shape[0])
    for _ in range(200):
        scores = DAMPING * (walk @ scores)
        scores += (1 - scores.sum()) / len(scores)
    return scores


def rank(graph: sparse.csr_array) -> None:
    with Rig() as rig:
        master, workers, client = rig.start_master(), rig.add_workers(4), rig.client()
        spec, results = csec.PageRank(client.upload(graph)), []
        seconds = timed(lambda: results.append(client.submit(spec).result()))
        peaks = [memory_of(master.pid), max(memory_of(worker.pid) for worker in workers)]
    require_close(results[0].values, local_scores(graph), "PageRank", 1e-6)
    print_table(
        ["Matrix", "Iterations", "Seconds", "Master's peak", "A worker's peak"],
        [[format_size(size_of(graph)), results[0].iterations, seconds, *map(format_size, peaks)]],
    )


def fill_in(graph: sparse.csr_array) -> None:
    rng, ones = np.random.default_rng(0), np.ones(graph.shape[0])
    rows = [
        [threshold, f"{encode_rows(graph, ones, rng.random(threshold)).nnz / graph.nnz:.2%}"]
        for threshold in (2, 4, 10)
    ]
    print_table(["Threshold", "A coded shard's entries, over the matrix's"], rows)


@click.command(help=__doc__)
@click.option("--nodes", default=1_000_000)
def main(nodes: int) -> None:
    print_machine()
    graph = sparse.random_array((nodes, nodes), density=EDGES_A_NODE / nodes, format="csr", rng=0)
    rank(graph)
    fill_in(graph)


if __name__ == "__main__":
    main()
