import socket
from dataclasses import replace

import pandas as pd
import pytest
from click.testing import CliRunner

from rbk_cli import memory
from rbk_cli.cli.main import main
from rbk_cli.errors import RunError
from rbk_cli.gallery.datasets import DATASETS
from rbk_cli.gallery.registry import find_problem
from rbk_cli.reproduction import run as reproduce
from rbk_cli.reproduction import stopwatch, studies
from rbk_cli.reproduction.claims.data import paper_experiments
from rbk_cli.reproduction.claims.judge import Side
from rbk_cli.reproduction.products import product_times
from rbk_cli.reproduction.saved_tables import PRODUCTS, STEPS
from rbk_cli.reproduction.studies import solves_in_a_fresh_process
from rbk_cli.shipped import shipped_folder
from rbk_cli.store.machine import describe_environment, environment_key
from rbk_cli.sweeps.config import Sweep, load_config
from rbk_cli.sweeps.plan import plan_jobs
from rbk_cli.sweeps.sweep import run_sweeps


@pytest.mark.parametrize(
    "path", sorted(shipped_folder("configs").glob("*.toml")), ids=lambda p: p.stem
)
def test_each_config_is_a_valid_sweep_of_15_repetitions(path):
    for jobs in plan_jobs([load_config(path)]):
        assert {job.rep for job in jobs} == set(range(15))
        assert {job.kernel for job in jobs} == {"full"}


@pytest.fixture
def offline(tmp_path, monkeypatch):
    """A short paper of two configs, whose network can only be sought at a closed local port."""
    configs = tmp_path / "configs"
    configs.mkdir()
    (configs / "fig.toml").write_text('problem = "shaw"\nmethod = "rcbl"\nell = "1,15"\n')
    (configs / "table.toml").write_text('problem = "internet"\nell = 3\n')
    monkeypatch.setattr(reproduce, "shipped_folder", lambda _: configs)
    monkeypatch.setattr(reproduce, "DENSE_N", {"ci": (64,), "paper": (64,)})
    monkeypatch.setattr(studies, "RIVAL_PROBLEMS", ())
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**9)
    small = [Sweep("decay-geometric", "rcbl", ell="1,3", reps=1, n=200)]
    monkeypatch.setattr(studies, "decay_solves", lambda: studies._swept(small))
    monkeypatch.setattr(studies, "_SEED_COUNT", 1)
    monkeypatch.setattr(studies, "_DECAY_SIZES", (200, 400))
    monkeypatch.setattr(reproduce, "paper_experiments", lambda: paper_experiments()[2:3])
    monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path / "cache")
    monkeypatch.setenv("RBK_DATA_DIR", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.chdir(tmp_path)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/network.tar.gz"
        monkeypatch.setitem(DATASETS, "internet", replace(DATASETS["internet"], url=url))
        yield tmp_path / "results/ci"


def test_a_missing_network_fails_only_the_strict_check(offline):
    result = CliRunner().invoke(main, ["reproduce"], catch_exceptions=False)
    assert result.exit_code == 0
    assert "Not run: as-22july06.mtx" in result.stderr
    assert "Not timed: a product at n = 16384 needs 2.55 GB" in result.stderr
    assert result.stdout.endswith("not run\nReport: results/ci/report.html\n")
    claims = pd.read_csv(offline / "claims.csv", index_col=["experiment", "id"])["verdict"]
    assert claims["fig3-shaw", "rcbl-steps-1-15"] == "reproduced"
    assert claims["fig3-shaw", "rcbl-time-1-15"] == "not judged"
    assert set(claims["table2-internet"]) == {"not run"}

    names = ["runs.csv", "claims.csv", "report.md", "report.html"]
    saved = [(offline / name).read_bytes() for name in names]
    result = CliRunner().invoke(main, ["reproduce", "--strict"], catch_exceptions=False)
    assert result.exit_code == 1
    assert "Table 2 (internet) was not run" in result.stderr
    assert [(offline / name).read_bytes() for name in names] == saved


def test_side_studies_run_at_the_papers_size_only(offline):
    for size, counts in [("ci", {}), ("paper", {"seeds": 7, "decay": 2})]:
        reproduce.run_experiments(size, offline)
        assert STEPS.load(offline)["study"].value_counts().to_dict() == counts


def test_solves_take_turns_with_the_products_that_predict_them(monkeypatch):
    order = []
    monkeypatch.setattr(stopwatch, "take_turns", lambda calls, _: order.extend(calls) or {})
    shaw = replace(paper_experiments()[2], spec=find_problem("shaw", n=32))
    assert not list(product_times(shaw, with_solves=True))
    assert order[:4] == [("full", 1), ("tuned", 1), ("solve of shaw", 1), ("full", 2)]


def test_products_are_timed_once_for_each_shape_and_environment(tmp_path, monkeypatch):
    monkeypatch.setattr(stopwatch, "_BURST_S", 0)
    monkeypatch.setattr(stopwatch, "_MOST_NAPS", 0)
    small = [
        replace(one, spec=find_problem(one.spec.name, n=32)) for one in paper_experiments()[1:4]
    ]

    def measure(experiments, environment):
        reproduce.run_studies(reproduce._products("ci", experiments), tmp_path, environment)

    measure(small[:1], "env-a")
    first = PRODUCTS.load(tmp_path)
    measure(small, "env-a")
    measure(small[:1], "env-b")
    saved = PRODUCTS.load(tmp_path)
    pd.testing.assert_frame_equal(saved.head(len(first)), first)
    assert not saved.duplicated(["matrix", "environment", "kernel", "ell", "rep"]).any()
    assert saved.groupby(["matrix", "environment", "kernel", "ell"]).ngroups == (3 + 2 + 3) * 7
    assert (saved["time_s"] > 0).all()


def test_each_b_of_the_study_is_that_of_a_sweep_with_its_seed(tmp_path, monkeypatch):
    monkeypatch.setattr(studies, "_VECTORS", 3)
    shaw = replace(paper_experiments()[5], cells=Side(("rcbl",), (1,)))
    found = [row["rdbi"] for row in studies.several_b_solves([shaw], 256)]
    sweeps = [Sweep("shaw-inverse", "rcbl", ell=1, reps=1, n=256, seed=seed) for seed in range(3)]
    assert found == list(run_sweeps(sweeps, tmp_path, progress=False)["rdbi"])
    assert len(set(found)) == 3


def test_a_fresh_process_runs_this_code_wherever_it_starts(tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("raise SystemExit('a file in the working folder ran')")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.toml").write_text('generator = "scale-free"\nn = 50\nfunction = "exp"\n')
    internet = paper_experiments()[6]
    small = replace(internet, spec=replace(internet.spec, name="small.toml"))
    rows = pd.DataFrame(solves_in_a_fresh_process([small]))
    assert rows.groupby(["method", "ell"]).size().tolist() == [15] * 6
    assert set(rows["environment"]) == {environment_key(describe_environment())}
    with pytest.raises(RunError, match=r"fresh process ended with code 2.*gone\.txt"):
        next(solves_in_a_fresh_process([replace(small, spec=replace(small.spec, name="gone.txt"))]))
