from dataclasses import fields

import numpy as np
import pytest

from rbk_cli.cli.run import run
from rbk_cli.errors import InputError
from rbk_cli.sweeps.config import Sweep, load_config


@pytest.fixture
def config(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "study.toml"
        path.write_text(text, encoding=encoding)
        return path

    return write


@pytest.mark.parametrize(
    ("given", "sizes"),
    [
        ("3", (3,)),
        (3, (3,)),
        ("1..4", (1, 2, 3, 4)),
        ("5,1,2", (1, 2, 5)),
        ("1 .. 3, 10, 2", (1, 2, 3, 10)),
        ([1, "4..5"], (1, 4, 5)),
        (["1,2", 5], (1, 2, 5)),
        (range(1, 4), (1, 2, 3)),
        (np.array([4, 2]), (2, 4)),
    ],
)
def test_block_sizes(given, sizes):
    assert Sweep(problem="shaw", ell=given).ell == sizes


@pytest.mark.parametrize(
    ("setting", "value", "message"),
    [
        ("ell", "0..3", "between 1 and 1024"),
        ("ell", "1..99999999999", "between 1 and 1024"),
        ("ell", "5..2", "such as 2..5"),
        *[("ell", bad, "1..20") for bad in ("1-5", "", "1,,2", "1.5", "-1", "1...3", True)],
        *[("ell", bad, "one or more") for bad in ([], range(1, 10**15))],
        ("n", "1,024", "no thousands separator"),
        ("n", "512,1e999999999", "whole number"),
        *[("reps", bad, "whole number from 1") for bad in (0, 2.5, True, "many", "9" * 5000)],
        ("seed", -1, "whole number from 0"),
        *[("tol", bad, "between 0 and 1") for bad in (0, "nan", "1e10", "1,5e-3", True)],
        *[("t", bad, "finite number") for bad in ("inf", "1,", "nanj", "1 2", True)],
        ("reorth", "ful", "Did you mean 'full'"),
        ("undirected", "maybe", "true or false"),
        ("method", [], "one or more"),
        ("function", 3, "a name"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_bad_values_name_the_setting(setting, value, message):
    with pytest.raises(InputError, match=f"{setting}.*{message}"):
        Sweep(problem="shaw", **{setting: value})


def test_flags_and_settings_are_the_same_set():
    flags = {parameter.name for parameter in run.params}
    assert flags - {"config", "out", "force", "resume", "scheduler"} == {
        f.name for f in fields(Sweep)
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_flag_beats_the_file(config, encoding):
    path = config('problem = "shaw"\nreps = 4\nseed = 7\nmax-steps = 9\nt = -2\n', encoding)
    sweep = load_config(path, reps=None, seed="0")
    assert sweep == Sweep(problem=("shaw",), reps=4, seed=0, max_steps=9, t=-2.0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("methods = 'all'", "study.toml: unknown config key 'methods'. Did you mean 'method'"),
        ("out = 'here'", "flag --out"),
        ("max-steps = 3\nmax_steps = 4", "max-steps is set twice"),
        ("problem = 'shaw'\nell = 0", "study.toml: ell must be"),
        ("reps = 3", "no problem is named"),
    ],
)
def test_bad_configs(config, text, message):
    with pytest.raises(InputError, match=message):
        load_config(config(text))


def test_quotes_and_capitals_change_nothing(config):
    typed = 'Problem = "shaw"\nN = ["64", 1e2]\ntol = "1E-6, 1e-8"\nt = "−0.2"\nshift = "1 - 2i"\n'
    typed += 'Max-Steps = " 9"\nkernel = "BLAS"\ntrack_error = "True"\nundirected = "no"'
    plain = {"n": (64, 100), "tol": (1e-6, 1e-8), "t": -0.2, "shift": 1 - 2j, "max_steps": 9}
    assert load_config(config(typed)) == Sweep("shaw", kernel="blas", track_error=True, **plain)


def test_code_is_relative_to_the_config_and_is_not_run_by_reading_it(config, tmp_path):
    sweep = load_config(config('problem = "a.py:p"\nmethod = "rcbl,b.py:m"\nfunction = "c.py:f"'))
    assert sweep.problem == (f"{tmp_path / 'a.py'}:p",)
    assert sweep.method == ("rcbl", f"{tmp_path / 'b.py'}:m")
    assert sweep.function == (f"{tmp_path / 'c.py'}:f",)
    assert load_config(config('problem = "shaw"\nfunction = "pow:0.5"')).function == ("pow:0.5",)


def test_files_are_relative_to_the_config(config, tmp_path):
    sweep = load_config(config('problem = ["shaw", "data/A.mtx"]\nrhs = "b.csv"'))
    assert sweep.problem == ("shaw", str(tmp_path / "data" / "A.mtx"))
    assert sweep.rhs == (str(tmp_path / "b.csv"),)


def test_a_file_name_may_hold_a_comma(tmp_path):
    (path := tmp_path / "a,b.mtx").touch()
    assert Sweep(problem=str(path)).problem == (str(path),)


@pytest.mark.parametrize("name", ["fig3-shaw", "fig3-shaw.toml"])
def test_a_bare_name_finds_the_shipped_config(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fig3-shaw").mkdir()  # as an earlier --out may have
    assert load_config(name).problem == ("shaw",)


def test_an_unknown_config_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'fig3-shaw'"):
        load_config("fig3")
