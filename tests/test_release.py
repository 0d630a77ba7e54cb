"""Programs written against a release keep working: each public name, argument, flag and key.

They use only what the manual shows. Change one only with an upgrade step in the changelog.
"""

import dataclasses
import functools
import io
import json
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.linalg as sl
import scipy.sparse as sp
from click.testing import CliRunner
from scipy.sparse.linalg import aslinearoperator

import rbk_cli
from rbk_cli import (
    ConvergenceWarning,
    Result,
    block_krylov,
    funm_multiply,
    load_results,
    read_matrix,
    scalar_function,
    sweep,
)
from rbk_cli.cli.main import main

ROOT = Path(__file__).parent.parent
METHODS = ("rcba", "rgba", "rlba", "rcbl", "rgbl", "rlbl")
FUNCTIONS = {
    "exp": sl.expm,
    "phi1": lambda M: np.linalg.solve(M, sl.expm(M) - np.eye(len(M))),
    "sqrt": sl.sqrtm,
    "invsqrt": lambda M: np.linalg.inv(sl.sqrtm(M)),
    "inv": np.linalg.inv,
    "log": sl.logm,
    "cos": sl.cosm,
    "sin": sl.sinm,
    "sign": lambda M: np.eye(len(M)),  # A is positive definite
}
N = 40
I = np.eye(N)  # noqa: E741
A = 3 * I - np.eye(N, k=1) - np.eye(N, k=-1)
B = np.random.default_rng(0).standard_normal((N, 2))
b = B[:, 0]
EDGES = "ada bob\nbob cy\ncy ada\ncy dee\n"
ADJACENCY = np.array([[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]])


def assert_close(x, exact):
    assert np.shape(x) == np.shape(exact)
    assert np.linalg.norm(x - exact) <= 1e-8 * np.linalg.norm(exact)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """A working folder. Its two networks are false, which is an error and never a download."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RBK_DATA_DIR", str(tmp_path))
    for name in ("as-22july06.mtx", "wiki-Vote.txt", "friends.txt"):
        Path(name).write_text(EDGES)
    np.save("A.npy", A)
    np.save("b.npy", b)


# The library


def test_the_names():
    assert {"ConvergenceWarning", "Result", "block_krylov", "funm_multiply"} <= set(rbk_cli.__all__)
    assert isinstance(rbk_cli.__version__, str) and issubclass(ConvergenceWarning, UserWarning)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_by_name_and_as_a_callable(name):
    for f in (name, FUNCTIONS[name]):
        assert_close(funm_multiply(f=f, A=A, b=b).x, FUNCTIONS[name](A) @ b)


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.float32,
        np.complex128,
        sp.csr_matrix,
        sp.coo_array,
        aslinearoperator,
        lambda _: np.load("A.npy", mmap_mode="r"),
        lambda M: pytest.importorskip("dask.array").from_array(M, chunks=20),
    ],
)
def test_each_form_of_a(form):
    assert_close(funm_multiply("exp", form(A), b.tolist()).x, sl.expm(A) @ b)


@pytest.mark.parametrize(
    "options",
    [
        {"t": 1.0, "shift": 0.0, "method": "auto", "ell": "auto", "tol": 1e-10, "reorth": "auto"},
        {"max_steps": None, "max_basis": None, "hermitian": None, "seed": None, "callback": None},
        {"hermitian": True, "reorth": "none", "seed": np.random.default_rng(1)},
        {"hermitian": False, "reorth": "full", "max_basis": 10, "max_steps": 99, "seed": 1},
        *({"method": method, "ell": 3} for method in METHODS),
    ],
)
def test_each_option_of_funm_multiply(options):
    result = funm_multiply("exp", A, b, **options)
    assert result.converged and result.method in METHODS
    assert_close(result.x, sl.expm(A) @ b)
    if options.get("method") in METHODS:
        assert (result.method, result.ell) == (options["method"], 3)


def test_several_times_and_columns():
    result = funm_multiply("exp", A, B, t=[-0.5, 1j], shift=1 + 1j)
    assert_close(result.x, [sl.expm(t * A + (1 + 1j) * I) @ B for t in (-0.5, 1j)])


def test_the_result():
    seen = []
    result = funm_multiply("exp", A, b, callback=seen.append)
    assert isinstance(result, Result) and result.x.dtype == float
    assert (result.status, result.converged) == ("converged", True)
    assert (result.method, result.ell, result.hermitian) == ("rcbl", 1, True)
    assert 0 <= result.error_estimate < 1e-8 and result.time_s > 0
    assert isinstance(result.rdbi, float) and isinstance(result.matvecs, int)
    assert result.history == tuple(seen)
    assert [step.q for step in seen] == list(range(1, result.steps + 1))
    last = seen[-1]
    assert all(isinstance(x, float) for x in (last.rdbi, last.error_estimate, last.elapsed_s))


def test_a_result_can_be_made_and_copied():
    fields = {"x": b, "status": "stagnated", "steps": 2, "matvecs": 6, "rdbi": 0.5}
    fields |= {"error_estimate": 0.25, "method": "rgba", "ell": 3, "hermitian": False}
    fields |= {"time_s": 1.5, "history": ()}
    result = Result(**fields)
    assert all(getattr(result, name) is value for name, value in fields.items())
    assert not result.converged and dataclasses.replace(result, status="converged").converged
    assert set(fields) <= set(dataclasses.asdict(result))


def test_failures():
    with pytest.warns(ConvergenceWarning):
        result = funm_multiply("exp", A, b, max_steps=2)
    assert (result.status, result.converged, result.steps) == ("max_steps", False, 2)
    with pytest.raises(ValueError, match="nonesuch"):
        funm_multiply("nonesuch", A, b)
    with pytest.raises(ValueError, match="Hermitian"):
        funm_multiply("exp", np.triu(A), b, hermitian=True)
    with pytest.raises(TypeError):
        funm_multiply(3, A, b)


@pytest.mark.parametrize("method", METHODS)
def test_block_krylov(method):
    rng = np.random.default_rng(1)
    V, H = block_krylov(A=A, b=b, method=method, ell=2, steps=4, seed=rng, reorth="none")
    assert (V.shape, H.shape) == ((N, 10), (10, 8))
    assert_close(A @ V[:, :8], V @ H)
    assert_close(V[:, 0] / np.linalg.norm(V[:, 0]), b / np.linalg.norm(b))
    assert_close(block_krylov(A, b, method, 2, 4, 1, reorth="full")[1], H)


def test_the_defaults_of_block_krylov():
    assert_close(block_krylov(A, b)[1], block_krylov(A, b, "rcba", 3, 5, 0, reorth="full")[1])


# The two internal paths that the release's docs name


def test_read_matrix():
    graph = read_matrix(path=Path("friends.txt"), format="edges", undirected=True)
    assert_close(graph.A.toarray(), ADJACENCY)
    assert (list(graph.labels), graph.format) == (["ada", "bob", "cy", "dee"], "edges")
    assert all(isinstance(notice, str) for notice in graph.notices)
    assert_close(read_matrix("A.npy").A, A)


# The commands


def rbk(line, exit_code=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result


def run(flags, folder="results/local"):
    """The rows that the folder holds after `rbk run`."""
    rbk(f"run {flags}")
    return pd.read_csv(f"{folder}/runs.csv")


def assert_all_rows_have(runs, **values):
    assert {key: set(runs[key]) for key in values} == {k: {v} for k, v in values.items()}


def test_help_and_version(monkeypatch, capsys):
    for command in ("", "run", "figures", "reproduce", "report", "apply", "problems", "bench"):
        assert f"Usage: rbk {command}" in rbk(f"{command} -h").stdout
        assert f"Usage: rbk {command}" in rbk(f"{command} --help").stdout
    monkeypatch.setattr(sys, "argv", ["rbk", "--version"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module("rbk_cli", run_name="__main__")
    assert rbk_cli.__version__ in capsys.readouterr().out


def test_problems():
    names = """baart phillips shaw baart-sqrt-ones baart-sqrt-random shaw-inverse internet wiki-vote
        deriv2 foxgood gravity heat wing laplacian scale-free scale-free-directed gp-kernel"""
    assert set(names.split()) <= set(rbk("problems").stdout.split())


def test_apply_with_each_flag():
    flags = "--method rgbl --ell 2 --tol 1e-11 --max-steps 99 --max-basis 20 --seed 1"
    rbk(f"apply A.npy --function sqrt --t 2 --shift 0.5 --rhs b.npy {flags} --output x.npy")
    assert_close(np.load("x.npy"), sl.sqrtm(2 * A + 0.5 * I) @ b)
    rbk("apply A.npy --function exp --t -1i,-2i --rhs ones --method auto --ell auto -o x.npy")
    exact = [sl.expm(t * A).sum(axis=1) for t in (-1j, -2j)]
    assert_close(np.load("x.npy"), exact)
    rbk("apply A.npy --function exp --rhs random --max-steps 2 -o last.npy", exit_code=1)
    assert np.load("last.npy").shape == (N,)
    rbk("apply A.npy --function nonesuch", exit_code=2)


def test_apply_to_a_graph_with_each_kind_of_output():
    line, exact = "apply friends.txt --function exp --undirected", sl.expm(ADJACENCY).sum(axis=1)
    printed = rbk(line).stdout
    table = pd.read_csv(io.StringIO(printed))
    assert list(table["node"]) == ["ada", "bob", "cy", "dee"]
    assert_close(table["x"], exact)
    for suffix in ("csv", "mtx", "mat"):
        rbk(f"{line} -o x.{suffix}")
    assert Path("x.csv").read_text() == printed
    assert_close(scipy.io.mmread("x.mtx", spmatrix=False).ravel(), exact)
    assert_close(scipy.io.loadmat("x.mat")["x"].ravel(), exact)


@pytest.mark.parametrize(
    "format", ["mtx", "mat", "npy", "npz", "csv", "edges", "gml", "graphml", "pajek"]
)
def test_apply_with_each_format(format):
    nx = pytest.importorskip("networkx")
    graph = nx.from_numpy_array(ADJACENCY, edge_attr=None)
    with Path("data").open("wb") as file:
        {
            "mtx": lambda: scipy.io.mmwrite(file, ADJACENCY),
            "mat": lambda: scipy.io.savemat(file, {"one": I, "two": ADJACENCY}),
            "npy": lambda: np.save(file, ADJACENCY),
            "npz": lambda: np.savez(file, one=I, two=ADJACENCY),
            "csv": lambda: np.savetxt(file, ADJACENCY, delimiter=","),
            "edges": lambda: np.savetxt(file, np.argwhere(ADJACENCY), fmt="%d"),
            "gml": lambda: nx.write_gml(graph, file),
            "graphml": lambda: nx.write_graphml(graph, file),
            "pajek": lambda: nx.write_pajek(graph, file),
        }[format]()
    member = ":two" if format in ("mat", "npz") else ""
    rbk(f"apply data{member} --format {format} --function exp -o x.npy")
    assert_close(np.load("x.npy"), sl.expm(ADJACENCY).sum(axis=1))


SETTINGS = {"method": "rcbl", "ell": 2, "seed": 3, "tol": 1e-9, "max-steps": 50, "function": "cos"}
SETTINGS |= {"t": -0.5, "shift": 0.25, "rhs": "random", "reorth": "full", "threads": 1}


@pytest.mark.parametrize("in_a_config", [False, True])
@pytest.mark.parametrize(
    ("settings", "reading"),
    [
        ({"problem": "shaw", "n": 32, "max-basis": 40, "kernel": "tuned", "start": "with-b"}, {}),
        ({"kernel": "blas", "start": "random"}, {"problem": "friends.txt", "format": "edges"}),
    ],
)
def test_run_with_each_flag_and_config_key(settings, reading, in_a_config):
    given = SETTINGS | settings | reading | {"reps": 2}
    if in_a_config:
        lines = [f"{key} = {value!r}" for key, value in given.items()]
        Path("study.toml").write_text("\n".join(lines + ["undirected = true"] * bool(reading)))
        flags = "--config study.toml"
    else:
        flags = " ".join(f"--{key} {value}" for key, value in given.items())
        flags += " --undirected" * bool(reading)
    runs = run(f"{flags} --out mine", "mine")
    saved = {key.replace("-", "_"): value for key, value in (SETTINGS | settings).items()}
    assert_all_rows_have(runs, status="converged", **saved)
    assert list(runs["rep"]) == [0, 1] and runs["rel_error"].max() < 1e-7


def test_run_with_lists_resuming_and_force():
    line = "--problem shaw,phillips --n 16 --method all --ell 1..2,4 --reps 1 --reorth none"
    first = run(line)
    assert first.groupby(["problem", "method", "ell"]).ngroups == len(first) == 2 * 3 * 3
    Path("lists.toml").write_text(
        'problem = ["shaw", "phillips"]\nmethod = ["rcbl", "rgbl"]\nell = [1, 4]\nn = 16\nreps = 9'
    )
    assert run("--config lists.toml --reps 1").equals(first)
    again = run(f"{line} --force")
    assert len(again) == len(first) and set(again["time_s"]) != set(first["time_s"])
    released = pd.read_csv(ROOT / "tests/fixtures/format-1/runs.csv")
    assert set(released.columns) <= set(again.columns)


def test_each_shipped_config_is_found():
    names = """fig1-baart fig2-phillips fig3-shaw fig4-baart-sqrt-ones fig5-baart-sqrt-random
        fig6-shaw-inverse table2-internet table3-wiki-vote extra-networks-ell-1 extra-start-random
        extra-reorth-baart-sqrt-random extra-reorth-shaw-inverse"""
    for name in names.split():
        flags = f"--config {name} --problem wing --n 8 --method rcba --ell 1 --reps 1 --out {name}"
        assert_all_rows_have(run(flags, name), problem="wing", method="rcba")


def test_run_on_a_scheduler():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
    ) as cluster:
        flags = "--problem shaw --n 16 --method rcbl,rgba --ell 1 --reps 1"
        runs = run(f"{flags} --scheduler {cluster.scheduler_address}")
    assert set(runs["method"]) == {"rcbl", "rgba"} and runs["rel_error"].max() < 1e-7


def run_problem(keys):
    Path("mine.toml").write_text(keys)
    return run("--problem mine.toml --method rcba --ell 1 --reps 1")


GENERATORS = """baart phillips shaw deriv2 foxgood gravity heat wing laplacian scale-free
    scale-free-directed gp-kernel"""


@pytest.mark.parametrize("generator", GENERATORS.split())
def test_each_generator(generator):
    runs = run_problem(f'generator = "{generator}"\nn = 16\nfunction = "exp"')
    assert_all_rows_have(runs, problem="mine", n=16, t=1, shift=0, rhs="ones", tol=1e-10)
    assert runs["rel_error"].max() < 1e-7


def test_the_keys_of_a_generated_problem():
    runs = run_problem(
        'title = "Mine"\ncredit = "Me"\ngenerator = "shaw"\nn = 16\nnormal_equations = true\n'
        'function = "inv"\nt = 2\nshift = 0.5\nrhs = "noisy"\ntol = 1e-8'
    )
    assert_all_rows_have(runs, function="inv", t=2, shift=0.5, rhs="noisy", tol=1e-8)


def test_the_keys_of_a_problem_from_files():
    np.save("four.npy", b[:4])
    runs = run_problem(
        'matrix = "friends.txt"\nformat = "edges"\nundirected = true\nrhs = "four.npy"\n'
        'function = "sin"'
    )
    assert_all_rows_have(runs, n=4, function="sin", status="converged")


@pytest.mark.parametrize(
    ("dataset", "file"), [("internet", "as-22july06.mtx"), ("wiki-vote", "wiki-Vote.txt")]
)
def test_a_dataset_is_sought_in_the_data_folder(dataset, file):
    Path("mine.toml").write_text(f'dataset = "{dataset}"\nfunction = "exp"')
    assert f"{file} is not the published file" in rbk("run --problem mine.toml", 1).stderr


def test_figures_and_report_of_a_released_folder():
    folder = shutil.copytree(ROOT / "tests/fixtures/format-1", Path("results/local"))
    rbk("figures results --format png,pdf,svg")
    suffixes = {path.suffix for path in (folder / "figures").iterdir()}
    assert suffixes >= {".png", ".pdf", ".svg", ".md", ".tex"}
    rbk("report results/local")
    assert all(
        (folder / name).stat().st_size for name in ("claims.csv", "report.html", "report.md")
    )


@pytest.mark.parametrize(
    "line",
    [
        "figures",
        "report",
        "reproduce",
        "reproduce --size ci --out DIR --strict",
        "reproduce --size paper --scheduler tcp://127.0.0.1:8786",
        "bench",
        "bench --quick --only products --only solves --only scaling --out DIR",
    ],
)
def test_slow_commands_take_their_flags(line):
    """Parsed only: the tests of each command run it."""
    name, *words = line.split()
    with main.make_context("rbk", [name]) as group:
        values = main.get_command(group, name).make_context(name, list(words), group).params
    assert {word[2:] for word in words if word.startswith("--")} <= set(values)


# What 0.2.0 added


def fermi(z):
    return 1 / (1 + np.exp(z))


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        ("pow:-0.3", sl.fractional_matrix_power(A, -0.3)),
        ("pow:1/3", sl.fractional_matrix_power(A, 1 / 3)),
        ("phi2", np.linalg.solve(A @ A, sl.expm(A) - I - A)),
        (scalar_function(g=fermi), np.linalg.inv(I + sl.expm(A))),
    ],
    ids=["power", "fraction", "phi2", "scalar"],
)
def test_the_newer_functions(f, exact):
    assert_close(funm_multiply(f, A, b).x, exact @ b)


ROUTES = ("polynomial", "shift-invert", "stepping", "dense")


@pytest.mark.parametrize("route", ["auto", *ROUTES])
def test_each_route(route):
    result = funm_multiply("exp", A, b, t=-1, route=route, stop="error")
    assert result.route in (ROUTES if route == "auto" else [route]) and result.advice == ""
    assert_close(result.x, sl.expm(-A) @ b)
    rbk(f"apply A.npy --function exp --t -1 --rhs b.npy --route {route} -o x.npy")
    assert_close(np.load("x.npy"), sl.expm(-A) @ b)


def test_stopping_by_rdbi_and_advice():
    result = funm_multiply("exp", A, b, stop="rdbi")
    assert result.converged and result.rdbi <= 1e-10
    assert_close(result.x, sl.expm(A) @ b)
    with pytest.warns(ConvergenceWarning):
        assert "max_steps" in funm_multiply("exp", A, b, max_steps=2).advice


NAMES = ["ада", "боб", "цай", "ди"]
WEIGHTED = ADJACENCY * 2.0


@pytest.fixture
def calls():
    """The graph WEIGHTED, in a file that needs each option for reading."""
    edges = np.argwhere(np.triu(ADJACENCY))
    rows = "".join(f"{NAMES[i]},{NAMES[j]},2\n" for i, j in edges)
    Path("calls.csv").write_text("source,target,minutes\n" + rows, encoding="cp1251")
    return {"format": "edges", "undirected": True, "weight": "minutes", "encoding": "cp1251"}


def test_the_public_read_matrix(calls):
    graph = read_matrix(path="calls.csv", **calls)
    order = [list(graph.labels).index(name) for name in NAMES]
    assert_close(graph.A.toarray()[np.ix_(order, order)], WEIGHTED)
    assert graph.format == "edges" and isinstance(graph.notices, tuple)
    assert read_matrix("calls.csv", **calls | {"weight": "none"}).A.max() == 1
    assert read_matrix("A.npy").labels is None
    nx = pytest.importorskip("networkx")
    nx.write_gexf(nx.from_numpy_array(WEIGHTED), "data")
    assert_close(read_matrix("data", format="gexf").A.toarray(), WEIGHTED)


DEGREES = WEIGHTED.sum(axis=1)
OPERATORS = {
    "adjacency": WEIGHTED,
    "laplacian": np.diag(DEGREES) - WEIGHTED,
    "normalized-laplacian": np.eye(4) - WEIGHTED / np.sqrt(np.outer(DEGREES, DEGREES)),
}
CODE = """
import numpy as np

def decay(z):
    return np.exp(z)

def line(n, rng):
    return np.diag(np.linspace(1, 2, n)), rng.standard_normal(n)

def whole(A, b, f, *, ell, tol, rng):
    return f(A @ np.eye(len(b))) @ b
"""


@pytest.mark.parametrize("operator", OPERATORS)
def test_apply_with_each_newer_flag(operator, calls):
    Path("mine.py").write_text(CODE)
    reading = "calls.csv --undirected --weight minutes --encoding cp1251"
    flags = f"--operator {operator} --rhs node:{NAMES[3]} --normalize --top 2"
    printed = rbk(f"apply {reading} --function mine.py:decay --t -0.2 {flags}").stdout
    exact = sl.expm(-0.2 * OPERATORS[operator])[3]
    exact = pd.Series(exact / np.linalg.norm(exact), NAMES).nlargest(2)
    x = pd.read_csv(io.StringIO(printed), index_col="node")["x"]
    assert x.index[0] == NAMES[3]
    assert_close(x.to_numpy(), exact.to_numpy())


@pytest.mark.parametrize("given_as", ["flags", "config", "keywords"])
def test_each_newer_setting_of_a_sweep(given_as, calls):
    Path("mine.py").write_text(CODE)
    settings = {"problem": "calls.csv", **calls, "function": "mine.py:decay", "t": "-2j"}
    settings |= {"rhs": f"node:{NAMES[0]}", "tol": "1e-6,1e-9", "track-error": True}
    settings |= {"method": "rcbl,mine.py:whole", "kernel": "full", "ell": 1, "reps": 1}
    if given_as == "flags":
        words = [
            f"--{key}" if value is True else f"--{key} {value}" for key, value in settings.items()
        ]
        runs = run(" ".join(words))
    elif given_as == "config":
        lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
        Path("study.toml").write_text("\n".join(lines))
        runs = run("--config study.toml")
    else:
        runs = sweep(**{key.replace("-", "_"): value for key, value in settings.items()})
    assert set(zip(runs["method"], runs["tol"], strict=True)) == {
        (method, tol) for method in ("rcbl", "whole") for tol in (1e-6, 1e-9)
    }
    assert_all_rows_have(runs, n=4, function="decay", kernel="full")
    assert set(runs["t"].map(complex)) == {-2j} and runs["rel_error"].max() < 1e-7
    assert load_results("results/local", "history")["rel_error"].notna().any()


def test_the_newer_keys_of_a_problem(calls):
    Path("mine.py").write_text(CODE)
    keys = {"matrix": "calls.csv", **calls, "function": "pow:2", "rhs": f"node:{NAMES[0]}"}
    runs = run_problem("\n".join(f"{key} = {json.dumps(value)}" for key, value in keys.items()))
    assert_all_rows_have(runs, n=4, function="pow:2", status="converged")
    runs = run_problem('generator = "mine.py:line"\nn = 9\nfunction = "mine.py:decay"\nt = "-2j"')
    assert_all_rows_have(runs.tail(1), n=9, function="decay", rhs="own", status="converged")


def test_the_newer_problems_and_methods():
    problems = [f"decay-{kind}" for kind in ("geometric", "quadratic", "harmonic", "uniform")]
    flags = "--n 48,64 --function exp --method scipy-krylov,scipy-expm --reps 1"
    runs = run(f"--problem {','.join(problems)} {flags}")
    assert runs.groupby(["problem", "n", "method"]).ngroups == 4 * 2 * 2
    assert_all_rows_have(runs, status="returned", ell=0)
    assert runs["rel_error"].max() < 1e-7


@pytest.mark.parametrize(
    "form", [np.array, sp.csr_array, aslinearoperator, lambda _: read_matrix("A.npy")]
)
def test_sweep_with_objects(form):
    def scaled(A, b, f, *, factor):
        return factor * f(A @ I) @ b

    methods = ["rcbl", functools.partial(scaled, factor=1.5)]
    runs = sweep(form(A), function=fermi, rhs=b, method=methods, ell=range(1, 3), reps=1)
    assert sorted(runs["rel_error"]) == pytest.approx([0, 0, 0.5], abs=1e-8)


def test_the_own_arguments_of_sweep(capsys):
    def once(**options):
        small = {"n": 16, "method": "rcbl", "ell": 1, "reps": 2}
        return sweep(config="fig3-shaw", out="mine", progress=False, **small, **options)

    first = once(force=False, scheduler=None)
    assert len(first) == 2 and once().equals(first) and load_results(folder="mine").equals(first)
    assert set(once(force=True)["time_s"]) != set(first["time_s"])
    assert "solve/s" not in capsys.readouterr().err


# A result folder that 0.2.0 wrote, with each of its files and each kind of row


@pytest.fixture
def released():
    return shutil.copytree(ROOT / "tests/fixtures/release-0.2.0", Path("old"))


@pytest.mark.parametrize("table", ["runs", "history", "summary", "failures"])
def test_the_released_folder_opens_whole(released, table):
    saved = pd.read_csv(released / f"{table}.csv")
    loaded = load_results(released, table=table)[saved.columns]
    for frame in (saved, loaded):
        for column in {"t", "shift"} & set(frame):
            frame[column] = frame[column].map(complex)
    pd.testing.assert_frame_equal(loaded, saved, check_dtype=False, rtol=1e-12, atol=0)


def test_the_released_folder_keeps_its_tracked_errors(released):
    saved = pd.read_csv(released / "true_errors.csv")
    loaded = load_results(released, "history")
    np.testing.assert_allclose(loaded["rel_error"].dropna(), saved["rel_error"].dropna(), 1e-12)


def test_the_released_folder_is_drawn_and_reported(released):
    rbk("report old")
    rbk("figures old")
    drawn = {path.name for path in (released / "figures").glob("*.png")}
    assert "shaw.png" in drawn and any(name.endswith("time-vs-n.png") for name in drawn)
    assert "figures/shaw.png" in (released / "report.md").read_text(encoding="utf-8")
    assert len(pd.read_csv(released / "claims.csv")) and (released / "report.html").stat().st_size


def test_the_released_folder_takes_new_rows(released):
    names = ("runs.csv", "history.csv", "true_errors.csv", "failures.csv")
    before = {name: (released / name).read_bytes() for name in names}
    count = len(load_results(released))
    flags = "--problem shaw --n 32 --method rcbl --ell 3 --reps 1 --out old"
    rbk(f"run {flags} --track-error")
    rbk(f"run {flags} --t 1e6", exit_code=1)
    for name, old in before.items():
        new = (released / name).read_bytes()
        assert new.startswith(old) and new != old
    assert list(load_results(released)["status"][count:]) == ["converged", "failed"]
    assert load_results(released, "summary")["runs"].sum() == count + 2
