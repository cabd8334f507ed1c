import io

import numpy as np
import pytest
from rich.console import Console

import csec
from csec.cli.demo import check_answer
from csec.cli.demo.timeline import DemoTimeline
from csec.cli.demo.views import picture
from csec.results import PowerIterationResult


def test_the_demo_outlives_its_workers_and_matches_numpy(command):
    outcome = command("demo", "--iterations", 40)
    assert outcome.status == 0, outcome.err
    for words in ("emulated", "Dashboard: http://127.0.0.1:", "is killed", "matches NumPy"):
        assert words in outcome.out


@pytest.mark.parametrize(("value", "vector"), [(2.000001, [1, 0]), (2, [0, 1]), (np.nan, [1, 0])])
def test_a_wrong_answer_fails_the_demo(value, vector):
    result = PowerIterationResult(
        converged=True, iterations=1, residual=0, eigenvalue=value, eigenvector=np.array(vector)
    )
    with pytest.raises(csec.Error, match="does not match"):
        check_answer(result, np.diag([2.0, 1.0]))


def test_the_picture_shows_the_work_moving():
    def worker(name, computed_bytes):
        return csec.WorkerInfo(name, "ready", 1, 1, 1, 1, 1, computed_bytes)

    timeline = DemoTimeline({"a": 10, "b": 30}, length=40)
    for step in range(1, 21):
        timeline.record(csec.Progress(step, 0.1, step), [worker("a", step), worker("b", 9 * step)])
    timeline.begin_act("b is killed")
    for step in range(21, 41):
        timeline.record(csec.Progress(step, 0.1, step), [worker("a", 10 * step - 180)])
    assert [span.shares for _, span in timeline.acts] == [{"a": 0.1, "b": 0.9}, {"a": 1, "b": 0}]

    console = Console(file=io.StringIO(), width=80)
    console.print(picture(timeline, console))
    _, a, b, *_ = (line.split() for line in console.file.getvalue().splitlines())
    assert (a[3][0], a[3][-1], a[4]) == ("▃", "▇", "100%")
    assert (b[2], set(b[3]), b[4]) == ("gone", {"▇"}, "0%")
