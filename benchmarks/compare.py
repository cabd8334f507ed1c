"""csec beside NumPy, MPI, Dask and bare gRPC, taking turns on the same work, calm and disturbed."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import metric, print_machine, print_table, random_file, require_close
from benchmarks.peers import Peer, pause
from benchmarks.peers.bare import BareGrpc
from benchmarks.peers.coded import Csec, CsecPolicy
from benchmarks.peers.dasks import DaskArray, DaskFutures
from benchmarks.peers.ranks import Mpi, NumPy
from benchmarks.rig import Rig
from csec.common.arrays import Array
from csec.common.text import format_size

WORKERS, DISTURBED_WORKERS = 4, 6
BLOCK_WIDTH = 16
PARTS = ("calm", "block", "disturbed", "long-calm")
TURN_SECONDS = 1.0
FREEZE_SECONDS = 10
DISTURBED_PRODUCTS, CALM_PRODUCTS = 50, 1000


def take_turns(peers: list[Peer], operand: Array, want: Array, rounds: int) -> dict[str, Array]:
    """Return each peer's times, in milliseconds."""
    times: dict[str, list[float]] = {peer.name: [] for peer in peers}
    for _ in range(rounds):
        for peer in peers:
            peer.begin_turn()
            for _ in range(2):  # to warm up
                require_close(peer.timed(operand)[1], want, peer.name)
            end = time.monotonic() + TURN_SECONDS
            while time.monotonic() < end:
                times[peer.name].append(1e3 * peer.timed(operand)[0])
            peer.end_turn()
    return {name: np.array(each) for name, each in times.items()}


def calm(size: int, rounds: int, widths: tuple[int, ...], with_dask: bool) -> None:
    with Rig() as rig, ExitStack() as stack:
        path = rig.directory / "matrix.npy"
        matrix = random_file(path, size, size)
        coded = Csec(rig, path, WORKERS)
        peers = [coded, CsecPolicy(coded, "heterogeneous"), NumPy(rig, path), Mpi(rig, path)]
        peers[-1].end_turn()
        peers.append(BareGrpc(rig, path, WORKERS))
        if with_dask:
            peers += [futures := DaskFutures(rig, path, WORKERS), DaskArray(futures)]
        for peer in peers:
            stack.callback(peer.close)
            peer.end_turn()
        os.sync()
        for width in widths:
            operand = np.random.default_rng(1).standard_normal((size, width)).squeeze()
            times = take_turns(peers, operand, matrix @ operand, rounds)
            rows = []
            for peer in peers:
                median, slow = np.percentile(times[peer.name], [50, 99])
                ratio = np.median(times["csec"]) / median
                rows.append([peer.name, median, slow, ratio, format_size(peer.peak_bytes())])
            title = f"{size:,}², " + ("one vector" if width == 1 else f"{width} vectors")
            print_table([title, "Median, ms", "99th, ms", "csec / this", "Peak memory"], rows)
        checking, step = (metric(rig.http, f"csec_{n}_seconds_sum") for n in ("checking", "step"))
        print(f"Checking added {checking / step:.2%} to csec's steps.\n", flush=True)


@contextmanager
def slowed(pid: int, delay: float) -> Iterator[None]:
    """Let a process run for 4 ms in every 20."""
    over = threading.Event()

    def stutter() -> None:
        while not over.wait(0.004):
            pause([pid], True)
            time.sleep(0.016)
            pause([pid], False)

    with _after(delay, stutter):
        yield
        over.set()


@contextmanager
def frozen(pid: int, delay: float) -> Iterator[None]:
    with (
        _after(delay, lambda: pause([pid], True)),
        _after(FREEZE_SECONDS, lambda: pause([pid], False)),
    ):
        yield


@contextmanager
def killed(pid: int, delay: float) -> Iterator[None]:
    with _after(delay, lambda: os.kill(pid, signal.SIGKILL)):
        yield


@contextmanager
def _after(delay: float, action: Callable[[], None]) -> Iterator[None]:
    timer = threading.Timer(delay, action)
    timer.start()
    yield
    timer.join()


def run_of_products(peer: Peer, operand: Array, want: Array) -> Array:
    times = []
    for _ in range(DISTURBED_PRODUCTS):
        seconds, result = peer.timed(operand)
        require_close(result, want, peer.name)
        times.append(seconds)
    return np.array(times)


def disturb(peer: Peer, operand: Array, want: Array) -> Iterator[list[object]]:
    """Each disturbance starts a third of the way into a product."""
    run_of_products(peer, operand, want)  # to warm up
    calm = run_of_products(peer, operand, want)
    usual = float(np.median(calm))

    def row(name: str, times: Array) -> list[object]:
        median, worst = np.median(times), times.max()
        return [peer.name, name, 1e3 * median, 1e3 * worst, worst / usual, times.sum()]

    yield row("none", calm)
    for name, disturbance in (("a fifth", slowed), ("frozen", frozen), ("killed", killed)):
        try:
            with disturbance(peer.pids[-1], usual / 3):
                times = run_of_products(peer, operand, want)
        except (EOFError, ConnectionError):
            yield [peer.name, name, "the job dies", "", "", ""]
        else:
            yield row(name, times)
            run_of_products(peer, operand, want)  # to recover


def disturbed(size: int) -> None:
    setups: list[Callable[[Rig, Path], Peer]] = [
        lambda rig, path: Csec(rig, path, DISTURBED_WORKERS),
        # csec's default threshold is half its workers, so its shards are twice the matrix too.
        lambda rig, path: DaskFutures(rig, path, DISTURBED_WORKERS, replicas=2),
        Mpi,
    ]
    rows: list[list[object]] = []
    with Rig() as files:
        path = files.directory / "matrix.npy"
        operand = np.random.default_rng(1).standard_normal(size)
        want = random_file(path, size, size) @ operand
        for setup in setups:
            with Rig() as rig, closing(setup(rig, path)) as peer:
                os.sync()
                rows += disturb(peer, operand, want)
    columns = ["One worker", "Median, ms", "Worst, ms", "Worst / calm median", "Total, s"]
    print_table([f"{DISTURBED_PRODUCTS} products, {size:,}²", *columns], rows)


def after_a_long_calm(size: int) -> None:
    """Freeze a worker when the master has long seen no trouble, and so takes least insurance."""
    with Rig() as rig:
        path = rig.directory / "matrix.npy"
        operand = np.random.default_rng(1).standard_normal(size)
        want = random_file(path, size, size) @ operand
        peer = Csec(rig, path, DISTURBED_WORKERS)
        os.sync()
        for _ in range(CALM_PRODUCTS // DISTURBED_PRODUCTS):
            usual = float(np.median(run_of_products(peer, operand, want)))
        with frozen(peer.pids[-1], usual / 3):
            first = run_of_products(peer, operand, want)[0]
        print(
            f"After {CALM_PRODUCTS:,} calm products, the one in which a worker froze took "
            f"{1e3 * first:.0f} ms: {first / usual:.2f} times the median of the last "
            f"{DISTURBED_PRODUCTS}.\n"
        )


@click.command(help=__doc__)
@click.option("--size", "sizes", type=int, multiple=True, default=[256, 4096, 16384])
@click.option("--rounds", default=8, help="Turns of a second that each peer takes.")
@click.option("--part", "parts", type=click.Choice(PARTS), multiple=True, default=PARTS)
@click.option("--dask/--no-dask", default=True, help="Whether Dask takes calm turns too.")
def main(sizes: tuple[int, ...], rounds: int, parts: tuple[str, ...], dask: bool) -> None:
    print_machine()
    with threadpool_limits(1):
        for size in sizes if "calm" in parts else ():
            block = size == max(sizes) and "block" in parts
            calm(size, rounds, (1, BLOCK_WIDTH) if block else (1,), dask)
        if "disturbed" in parts:
            disturbed(max(sizes))
        if "long-calm" in parts:
            after_a_long_calm(max(sizes))


if __name__ == "__main__":
    main()
