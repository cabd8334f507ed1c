"""Products across links of limited speed, beside MPI and Dask on the same links.

A client, a master and eight workers each have a network namespace, and a link that the kernel's
token bucket shapes. The workers' speed is emulated: each reads 250 MB of matrix a second. Run it as
root. It needs what benchmarks/namespaces.py names.
"""

import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import click
import numpy as np
import scipy.sparse

import csec
from benchmarks.measuring import metric, print_machine, print_table, random_file, require_close
from benchmarks.namespaces import MASTER, Network, Shape, isolate
from benchmarks.peers.linked import SPEED, LinkedDask, LinkedMpi
from benchmarks.rig import Rig
from csec.client.waiting import wait_until
from csec.common.arrays import Array, size_of

WORKERS = [f"w{n}" for n in range(1, 9)]
SHAPES = {
    "400": Shape(400),
    "400-delayed": Shape(400, delay_ms=5),
    "fast": Shape(10_000),
    "fast-delayed": Shape(10_000, delay_ms=5),
    "one-slow": Shape(400, slow_rate=20),
}
WARM_UPS = 4

Timed = Callable[[], tuple[float, Array]]


class Trials:
    """The matrices, stored once, and the work that is timed on each shape of network."""

    def __init__(self, rig: Rig, network: Network, scale: int, repeats: int) -> None:
        self._rig, self._network, self._repeats = rig, network, repeats
        self._rng = rng = np.random.default_rng(0)
        side, nodes = 8192 // scale, 500_000 // scale
        self.paths = [rig.directory / "dense.npy", rig.directory / "sparse.npz"]
        self._dense = random_file(self.paths[0], side, side)
        self._tall = random_file(rig.directory / "tall.npy", 1_000_000 // scale, 32)
        self._sparse = scipy.sparse.random_array(
            (nodes, nodes), density=10 / nodes, format="csr", rng=rng
        )
        scipy.sparse.save_npz(self.paths[1], self._sparse, compressed=False)

        self._address = f"{network.address(MASTER)}:7600"
        self._http = f"{network.address(MASTER)}:7601"
        self._start_master()
        for name in WORKERS:
            flags = ("--master", self._address, "--name", name, "--throttle", SPEED / 1e6)
            rig.start("benchmarks.namespaces", name, "worker_service", *flags, "--threads", 1)
        self._client = client = csec.Client(self._address)
        client.wait_for_workers(len(WORKERS), timeout=120)
        self._X = client.upload(self._dense, transpose="shared")
        self._T, self._S = client.upload(self._tall), client.upload(self._sparse)

    def _start_master(self) -> None:
        flags = ("--listen", self._address, "--http", self._http, "--insecure")
        command = (MASTER, "master_service", *flags, "--data-dir", self._rig.data_dir)
        self._master = self._rig.start("benchmarks.namespaces", *command)
        self._master.logged("listening on")

    def run(self, shape: Shape, peers: list[LinkedMpi | LinkedDask]) -> None:
        # A new master knows nothing of the links, as it would not on a user's network.
        self._master.stop()
        self._network.shape(shape)
        self._start_master()
        for matrix in (self._X, self._T, self._S):
            wait_until(partial(_missing_shards, matrix), 120)

        X, S, rng = self._dense, self._sparse, self._rng
        v, V = rng.standard_normal(len(X)), rng.standard_normal((len(X), 16))
        z, u = rng.standard_normal(len(self._tall)), rng.standard_normal(S.shape[1])
        computing = X.nbytes / SPEED / len(WORKERS)
        vector = u.nbytes / (shape.rate * 1e6 / 8)
        least = min((k + 3) * vector + size_of(S) / SPEED / k for k in range(1, len(WORKERS) + 1))

        def beside(path: Path, operand: Array, want: Array) -> list[object]:
            figures: list[object] = []
            for peer in peers:
                peer.begin_turn()
                figures.append(1e3 * self._median(partial(peer.timed_with, path, operand), want))
                peer.end_turn()
            return figures

        rows, none = [], [""] * len(peers)
        one = self._csec(self._X, v, X @ v)
        rows.append(["X v", 1e3 * one, "the computing", one / computing])
        rows[-1] += beside(self.paths[0], v, X @ v)
        block = self._csec(self._X, V, X @ V)
        rows.append(["X V, 16 vectors", 1e3 * block, "the computing", block / computing])
        rows[-1] += beside(self.paths[0], V, X @ V)
        back = self._csec(self._X.T, V, X.T @ V)
        rows.append(["Xᵀ V, shared", 1e3 * back, "X V", back / block, *none])
        before = self._network.bytes_sent(MASTER)
        tall = self._csec(self._T.T, z, self._tall.T @ z)
        sent = (self._network.bytes_sent(MASTER) - before) / (WARM_UPS + self._repeats)
        rows.append(["Xᵀ z, tall", 1e3 * tall, "z, in bytes sent", sent / z.nbytes, *none])
        sparse = self._csec(self._S, u, S @ u)
        rows.append(["X v, sparse", 1e3 * sparse, "the best k workers", sparse / least])
        rows[-1] += beside(self.paths[1], u, S @ u)

        names = (f"{peer.name}, ms" for peer in peers)
        print_table([str(shape), "csec, ms", "Against", "Ratio", *names], rows)
        steps, cut_off = (metric(self._http, f"csec_{n}") for n in _COUNTS)
        print(f"Workers were cut off {cut_off:.0f} times in {steps:.0f} steps.\n", flush=True)

    def while_placing(self) -> None:
        """Time products while the master sends the shards of a second coding."""
        v = self._rng.standard_normal(len(self._dense))
        want = self._dense @ v
        calm, times = self._csec(self._X, v, want), []
        with ThreadPoolExecutor(1) as pool:
            placing = pool.submit(self._T.recode, threshold=8)
            while not placing.done():
                seconds, result = _timed(self._X, v)
                require_close(result, want, "csec")
                times.append(seconds)
            placing.result()
        print(
            f"While another matrix was recoded, X v took {statistics.median(times) / calm:.2f} "
            f"times its calm time, and at worst {max(times) / calm:.2f}.\n"
        )

    def _csec(self, matrix: csec.Matrix, operand: Array, want: Array) -> float:
        return self._median(partial(_timed, matrix, operand), want)

    def _median(self, timed: Timed, want: Array) -> float:
        times = []
        for _ in range(WARM_UPS + self._repeats):
            seconds, result = timed()
            require_close(result, want, "a product")
            times.append(seconds)
        return statistics.median(times[WARM_UPS:])


_COUNTS = ("step_seconds_count", "cutoffs_total")


def _timed(matrix: csec.Matrix, operand: Array) -> tuple[float, Array]:
    began = time.perf_counter()
    result = matrix @ operand
    return time.perf_counter() - began, result


def _missing_shards(matrix: csec.Matrix) -> str | None:
    ready = matrix.info().shards_ready
    return None if ready == len(WORKERS) else f"only {ready} workers have come back"


@click.command(help=__doc__)
@click.option("--shape", "shapes", type=click.Choice(SHAPES), multiple=True, default=list(SHAPES))
@click.option("--peers/--no-peers", default=True, help="Whether to run MPI and Dask too.")
@click.option("--repeats", default=9, help="Timed products of each kind, after four to warm up.")
@click.option("--scale", default=1, help="Divide the matrices' sides by this.")
def main(shapes: tuple[str, ...], peers: bool, repeats: int, scale: int) -> None:
    isolate()
    print_machine()
    network = Network(WORKERS)
    with Rig() as rig, ExitStack() as stack:
        trials, others = Trials(rig, network, scale, repeats), []
        for kind in (LinkedMpi, LinkedDask) if peers else ():
            others.append(kind(rig, network, trials.paths))
            stack.callback(others[-1].close)
            others[-1].end_turn()
        for name in shapes:
            trials.run(SHAPES[name], others)
            if name == "400":
                trials.while_placing()


if __name__ == "__main__":
    main()
