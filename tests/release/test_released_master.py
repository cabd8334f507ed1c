"""Replacing the release's master with today's, on the same directory."""

from tests.release.problems import MATRICES, check_products, check_results
from tests.support import eventually, metric

_SUBMITTING = """
import sys, csec, problems
with csec.Client(sys.argv[1]) as client:
    stored = {matrix.name: matrix for matrix in client.matrices()} or problems.upload_all(client)
    for job in [client.submit(spec) for spec in problems.jobs(stored)]:
        if "wait" in sys.argv:
            job.result()
        print(job.id)
"""


def test_its_matrices_results_and_checkpoints_open_and_no_shard_moves(rig, release):
    with release.in_use():
        rig.start_master()
        workers = rig.add_workers(2)
    workers += rig.add_workers(2)  # the workers may be upgraded before the master
    finished = release.python("-c", _SUBMITTING, rig.address, "wait").split()
    rig.master.stop()
    with release.in_use():
        rig.start_master(module="halting_master")
    unfinished = release.python("-c", _SUBMITTING, rig.address).split()
    eventually(lambda: all(f"halted {job}" in rig.master.log() for job in unfinished))
    rig.master.kill()

    for worker in workers:
        worker.pause()
    rig.start_master()
    client = rig.client()
    check_results([client.job(job).result() for job in finished])
    for job in map(client.job, unfinished):
        assert next(s for s in job.watch() if s.state == "waiting").iteration >= 2
    # Today's workers return first. With only the release's, PageRank would need a second matrix.
    for count, worker in enumerate(reversed(workers), 1):
        worker.resume()
        client.wait_for_workers(count)

    check_results([client.job(job).result(timeout=120) for job in unfinished])
    client.wait_for_workers(4)
    for name, (local, _) in MATRICES.items():
        check_products(client.matrix(name), local)
    assert list(client.matrix("graph").labels()) == MATRICES["graph"][1]["labels"]
    assert "starts afresh" not in rig.master.log()
    assert metric(rig.http, "csec_moved_bytes_total", kind="shard") == 0
    assert metric(rig.http, "csec_failed_checks_total") == 0
