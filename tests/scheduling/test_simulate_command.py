import json

import click
import pytest
from click.testing import CliRunner

from csec.cli.simulate import command
from csec.errors import InputError


def simulate(arguments):
    return CliRunner().invoke(command, arguments, catch_exceptions=False).stdout


def test_json_has_every_combination_and_repeats_with_its_seed():
    arguments = "--speeds 1,2 --workers 4,6 --threshold 2,5 --policy adaptive,cyclic --steps 5"
    arguments += " --preemptions 200 --downtime 1 --json"
    output = simulate(arguments)
    assert simulate(arguments) == output
    fields = json.loads(output)
    assert fields["simulated"]
    cyclic = [result for result in fields["results"] if result["policy"] == "cyclic"]
    assert [(r["workers"], r["threshold"], r["stragglers"]) for r in cyclic] == [
        *[(4, 2, 0), (4, 2, 2)],
        *[(6, 2, 0), (6, 2, 2)],
        *[(6, 5, 0), (6, 5, 1)],
    ]
    assert any(result["faults"] for result in fields["results"])


def test_a_calm_cluster_takes_the_product_time_over_its_total_speed():
    output = simulate("--speeds 1,1,2 --product-time 8 --policy adaptive --steps 10 --json")
    assert json.loads(output)["results"][0]["mean_s"] == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("size", ["--operand-size", "--result-size"])
def test_a_product_that_is_all_traffic_takes_the_time_of_its_link(size):
    arguments = "--speeds 1 --product-time 0.001 --policy adaptive --steps 3 --json"
    output = simulate(f"{arguments} --link-rate 10 {size} 30MB")
    assert json.loads(output)["results"][0]["mean_s"] == pytest.approx(3, rel=0.05)


def test_the_margin_of_bands_is_their_spare_however_many_workers_there_are():
    arguments = "--workers 12 --threshold 2 --policy adaptive --steps 2 --json"
    results = [
        *json.loads(simulate(f"{arguments} --bands 1,6"))["results"],
        *json.loads(simulate(f"{arguments} --spare 1"))["results"],
    ]
    margins = [(r["bands"], r["spare"], r["least_margin"]) for r in results]
    assert margins == [(1, None, 10), (6, 2, 2), (8, 1, 1)]


def test_the_table_and_plot_show_a_cluster_that_never_has_enough_workers(tmp_path):
    plot = tmp_path / "times.png"
    output = simulate(
        f"--workers 30 --threshold 2,30 --preemptions 360 --policy mds --steps 2 --plot {plot}"
    )
    assert output.startswith("Simulated")
    assert "stalled" in output
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "arguments",
    [
        "--workers 4 --threshold 5",
        "--workers 2,8 --threshold 4",
        "--workers 1001",
        "--workers 4 --threshold 2 --spare 1,3",
        "--bands 0",
        "--link-rate 10",
        "--result-size 1MB",
        "--link-rate 10 --operand-size much",
        "--link-rate 10 --operand-size 5GiB",
        "--workers 4,many",
        "--policy fastest",
        "--speeds 1,0",
        "--noise nan",
        "--preemptions -1",
        "--plot times.txt",
        "--plot no/such/folder.png",
    ],
)
def test_bad_input_is_refused(arguments):
    with pytest.raises((InputError, click.UsageError)):
        command.main(arguments.split(), standalone_mode=False)
