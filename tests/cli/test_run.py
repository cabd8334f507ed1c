"""`csec run` on files and on stored matrices."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.linear_model import LogisticRegression

COMMON_FIELDS = {"converged", "iterations", "residual", "sensitive"}
FIT_FIELDS = {"columns", "coefficients", "intercept"}


@pytest.fixture
def table():
    """A table in which y = 2 a − 3 b + 5, and `sign` is a noisy class. Also saved as table.csv."""
    a, b, noise = np.random.default_rng(0).standard_normal((3, 60))
    values = np.column_stack([a, 2 * a - 3 * b + 5, b, a + noise > 0])
    np.savetxt("table.csv", values, delimiter=";", header="a;Y;b;sign", comments="")
    return values


@pytest.mark.parametrize(
    ("arguments", "fields", "heading"),
    [
        ("power square.npy", {"eigenvalue", "eigenvector"}, "eigenvalue"),
        ("solve square.npy --rhs b.txt --method gmres", {"solution"}, "solution"),
        ("eigs square.npy -k 2", {"eigenvalues"}, "eigenvalue"),
        (
            "svd square.npy -k 2 --center",
            {"singular_values", "explained_variance_ratio"},
            "singular value",
        ),
        ("pagerank square.npy --weighted --damping 0.5", {"scores"}, "2 more nodes"),
        ("regression table.csv", FIT_FIELDS | {"r_squared"}, "(intercept)"),
        ("logistic table.csv --ridge 1", FIT_FIELDS | {"classes"}, "(intercept)"),
    ],
)
def test_a_file_and_its_stored_matrix_give_the_same_result(
    arguments, fields, heading, remote, stored, square, table
):
    np.savetxt("b.txt", np.arange(12))
    kind, file, *options = arguments.split()
    from_file = remote("run", kind, file, *options, "--json").json
    assert from_file.keys() - {"condition"} == COMMON_FIELDS | fields
    assert not stored()

    graph = ["--weighted"] if kind == "pagerank" else []
    assert remote("upload", file, "--name", "kept", *graph).status == 0
    readable = remote("run", kind, "kept", *options, "--out", "result.json")
    assert readable.status == 0
    assert heading in readable.out
    assert "converged in" in readable.out
    written = json.loads(Path("result.json").read_text())
    for field in fields:
        assert written[field] == pytest.approx(from_file[field], abs=1e-7)
    assert stored() == {"kept"}


@pytest.mark.parametrize("source", ["table.csv", "kept"])
@pytest.mark.parametrize("columns", ["--target y --ignore SIGN", "--target 2 --ignore 4"])
def test_columns_are_found_by_name_or_position(source, columns, remote, stored, table):
    remote("upload", "table.csv", "--name", "kept")
    fit = remote("run", "regression", source, *columns.split(), "--json").json
    assert fit["columns"] == ["a", "b"]
    assert [*fit["coefficients"], fit["intercept"]] == pytest.approx([2, -3, 5])


@pytest.fixture(params=["file", "stored"])
def run_on(request, remote, stored):
    """Run a job on a file, or on its matrix once that is stored. Return the result's JSON."""

    def run(kind, file, options, reading=""):
        if request.param == "stored":
            graph = ["--graph"] * (kind == "pagerank")
            assert remote("upload", file, "--name", "kept", *reading.split(), *graph).status == 0
            file, reading = "kept", ""
        outcome = remote("run", kind, file, *f"{options} {reading} --out r.json".split())
        assert outcome.status == 0, outcome.err
        return json.loads(Path("r.json").read_text())

    return run


def test_several_responses_have_weights_and_standard_errors(run_on):
    values = np.random.default_rng(0).random((40, 5))
    np.savetxt("t.csv", values, delimiter=",", header="p,a,w,b,q", comments="")
    fit = run_on("regression", "t.csv", "--target q --target p --weights w --standard-errors")
    assert fit["columns"] == ["a", "b"]
    for i, target in enumerate((4, 0)):
        known = sm.WLS(values[:, target], sm.add_constant(values[:, [1, 3]]), values[:, 2]).fit()
        assert [fit["intercept"][i], *fit["coefficients"][i]] == pytest.approx(known.params)
        assert [fit["intercept_error"][i], *fit["standard_errors"][i]] == pytest.approx(known.bse)


def test_a_logistic_model_has_weights_and_three_classes(run_on):
    rng = np.random.default_rng(0)
    x, w, y = rng.normal(size=(60, 2)), rng.random(60), rng.choice([2, 5, 7], 60)
    np.savetxt("t.txt", np.column_stack([x, y, w]))
    fit = run_on("logistic", "t.txt", "--weights 4 --ridge 1")
    known = LogisticRegression(solver="newton-cg", tol=1e-12).fit(x, y, w)
    assert fit["classes"] == [2, 5, 7]
    np.testing.assert_allclose(fit["coefficients"], known.coef_, atol=1e-6)


@pytest.mark.parametrize("classes", [["None", "Severe"], ["Mild", "None", "Severe"]])
def test_classes_keep_their_names(classes, remote):
    Path("t.csv").write_text(
        "x,y\n" + "".join(f"{i},{classes[i % len(classes)]}\n" for i in range(9))
    )
    outcome = remote("run", "logistic", "t.csv", "--json")
    assert outcome.json["classes"] == classes
    assert ("Class 1 is 'Severe'" in outcome.err) == (len(classes) == 2)


def test_a_shifted_system_has_several_right_hand_sides_and_a_start(run_on, square):
    b = np.random.default_rng(0).normal(size=(12, 2))
    known = np.linalg.solve(square + 0.5 * np.eye(12), b)
    np.savetxt("b.csv", b, delimiter=",")
    np.save("x.npy", known)
    result = run_on("solve", "square.npy", "--rhs b.csv --shift 0.5 --start x.npy")
    np.testing.assert_allclose(result["solution"], known, rtol=1e-7)
    assert result["iterations"] <= 1


def test_the_smallest_eigenvalues_of_an_undirected_graph(run_on):
    nx.write_edgelist(graph := nx.karate_club_graph(), "club.txt", data=False)
    result = run_on("eigs", "club.txt", "-k 2 --which SA", "--undirected")
    known = np.linalg.eigvalsh(nx.to_numpy_array(graph, weight=None))
    assert result["eigenvalues"] == pytest.approx(known[:2])


def test_pagerank_jumps_to_the_named_nodes(run_on):
    nx.write_edgelist(graph := nx.DiGraph(["ab", "bc", "ca", "cd", "db"]), "web.txt", data=False)
    known = nx.pagerank(graph, personalization={"a": 1, "d": 1}, tol=1e-12, max_iter=1000)
    assert run_on("pagerank", "web.txt", "--from a --from d")["scores"] == pytest.approx(known)


def test_triplets_give_a_matrix_of_their_ids(run_on):
    Path("r.txt").write_text("7 30 3\n7 50 4\n9 90 2\n")
    result = run_on("svd", "r.txt", "-k 2", "--triplets")
    assert result["singular_values"] == pytest.approx([5, 2])
    assert result["column_labels"] == ["30", "50", "90"]


def test_a_sparse_matrix_on_disk_is_uploaded(run_on, monkeypatch):
    monkeypatch.setattr("csec.formats.matrices.assembling.MEMORY_ENTRIES", 5)
    nx.write_edgelist(graph := nx.karate_club_graph(), "club.txt", data=False)
    known = {str(i): score for i, score in nx.pagerank(graph, weight=None, tol=1e-12).items()}
    assert run_on("pagerank", "club.txt", "", "--undirected")["scores"] == pytest.approx(known)


def test_the_papers_settings_reach_the_job(remote, table):
    options = "--target y --ignore sign --method gradient --no-intercept --threshold 3"
    schedule = "--policy heterogeneous --stragglers 1 --tol 1e-8 --json"
    fit = remote("run", "regression", "table.csv", *options.split(), *schedule.split()).json
    assert fit["intercept"] == 0
    assert fit["coefficients"] == pytest.approx(np.linalg.lstsq(table[:, [0, 2]], table[:, 1])[0])


@pytest.mark.parametrize("verb", ["run regression", "upload --name kept"])
def test_what_was_assumed_is_said_once(verb, remote, stored, table):
    outcome = remote(*verb.split(), "table.csv")
    assert outcome.err.count("semicolons") == 1
    assert "semicolons" not in outcome.out


def test_a_job_that_does_not_converge_says_so_and_still_prints(remote, square):
    outcome = remote("run", "power", "square.npy", "--max-iterations", 2)
    assert outcome.status == 3
    assert "eigenvalue" in outcome.out
    assert "not converged after 2 iterations" in outcome.err


def test_a_job_that_fails_leaves_nothing(remote, stored, table):
    outcome = remote("run", "regression", "table.csv", "--method", "gradient", "--step-size", 1e6)
    assert (outcome.status, outcome.out) == (1, "")
    assert "failed" in outcome.err
    assert not stored()


def test_complex_numbers_are_pairs(remote):
    np.save("complex.npy", np.diag([3j, 1, 0.5]))
    assert remote("run", "power", "complex.npy", "--json").json["eigenvalue"] == pytest.approx(
        [0, 3], abs=1e-9
    )
    assert "+3j" in remote("run", "eigs", "complex.npy", "-k", 1).out


def test_names_are_shown_as_text(remote):
    Path("web.edges").write_text("from,to\n[/bold]:smile:,\x1b[2Jb\n\x1b[2Jb,c\nc,[/bold]:smile:\n")
    outcome = remote("run", "pagerank", "web.edges")
    assert "[/bold]:smile:" in outcome.out
    assert r"\x1b[2Jb" in outcome.out
    assert r"\x1b[2J" in remote("run", "power", "square\x1b[2J.npy").err


def test_convergence_is_drawn_whatever_the_matrix_is_called(remote, stored, square):
    name = r"$\notmath{$ 行列"
    remote("upload", "square.npy", "--name", name)
    outcome = remote("run", "power", name, "--plot", "curve.png")
    assert outcome.status == 0
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")
