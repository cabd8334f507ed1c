import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.optimize import linprog

from csec.cli.plan import command
from csec.errors import InputError
from csec.schedule import POLICIES


def plan(arguments):
    return CliRunner().invoke(command, arguments, catch_exceptions=False)


def test_json_counts_workers_from_one_in_the_order_given():
    fields = json.loads(plan("--speeds 3,1,2,1,2 --threshold 3 --stragglers 1 --json").stdout)
    assert fields["time"] == 0.5
    assert fields["loads"] == [1, 0.5, 1, 0.5, 1]
    assert fields["groups"] == [
        {"fraction": 0.5, "workers": [1, 2, 3, 5]},
        {"fraction": 0.5, "workers": [1, 3, 4, 5]},
    ]


def test_decimal_speeds_give_exact_fractions():
    output = plan("--speeds 0.1,0.1,0.2,0.2,0.3 --threshold 3").stdout
    assert "time: 10/3" in output
    assert "1, 4, 5" in output


def test_a_tolerance_that_shrinks_is_noted():
    result = plan("--speeds 1,1,2 --threshold 2 --stragglers 4 --json")
    assert json.loads(result.stdout)["stragglers"] == 1
    assert "S = 1" in result.stderr


@pytest.mark.parametrize("speeds", ["1,fast", "1,,2", "1,0", "1,-2", "nan,1", "1,1e999", "1"])
def test_bad_speeds_are_refused(speeds):
    with pytest.raises(InputError):
        plan(f"--speeds {speeds} --threshold 2")


def test_bands_are_computed_by_their_holders_in_about_the_time_of_a_linear_programme():
    speeds = np.array([1, 1, 2, 2, 3, 3, 1, 9])
    text = ",".join(map(str, speeds))
    fields = json.loads(plan(f"--speeds {text} --threshold 2 --spare 2 --json").stdout)
    assert (fields["margin"], [len(band) for band in fields["holders"]]) == (2, [4] * 4)

    work, covered = np.zeros(8), np.zeros(4)
    for group in fields["groups"]:
        assert len(set(group["workers"]) & set(fields["holders"][group["band"] - 1])) == 2
        work[np.array(group["workers"]) - 1] += group["fraction"] / 4
        covered[group["band"] - 1] += group["fraction"]
    assert covered == pytest.approx(1)
    assert work == pytest.approx(fields["loads"])
    assert max(work / speeds) == pytest.approx(fields["time"])

    # The unknowns are the time, and then the fraction of its band that each holder computes.
    band, worker = np.array(
        [(b, n - 1) for b, held in enumerate(fields["holders"]) for n in held]
    ).T
    best = linprog(
        np.eye(17)[0],
        A_ub=np.column_stack([-speeds, np.eye(8)[:, worker] / 4]),
        b_ub=np.zeros(8),
        A_eq=np.column_stack([np.zeros(4), np.eye(4)[:, band]]),
        b_eq=[2] * 4,
        bounds=[(0, None)] + [(0, 1)] * 16,
    )
    assert fields["time"] == pytest.approx(best.fun, rel=0.02)


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_shows_bands_and_the_margin(policy):
    output = plan(
        f"--speeds 1,1,2,2,3,3 --threshold 2 --bands 4 --spare 1 --policy {policy}"
    ).stdout
    assert "4 bands on 3 workers each" in output
    assert "any 1 worker can go" in output


def test_more_holders_than_workers_are_refused():
    with pytest.raises(InputError, match="need 4 speeds, not 3"):
        plan("--speeds 1,1,2 --threshold 2 --spare 2")
