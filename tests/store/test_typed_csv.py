"""A result folder whose files a spreadsheet has saved again."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from rbk_cli.errors import InputError
from rbk_cli.store.schema import load_results

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"
REALS = ("rdbi", "rel_error", "time_s", "elapsed_s", "tol")  # which pandas may parse an ulp off


@pytest.fixture
def folder(out):
    return shutil.copytree(FORMAT_1, out)


def resave(path, hint="", encoding="utf-8", **dialect):
    frame = pd.read_csv(path, converters=dict.fromkeys(REALS, lambda cell: float(cell or "nan")))
    text = hint + frame.to_csv(index=False, lineterminator="\r\n", **dialect)
    path.write_bytes(text.encode(encoding))


@pytest.mark.parametrize(
    "dialect",
    [
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig"},
        {"sep": "\t", "encoding": "utf-16"},
        {"encoding": "utf-16-be"},
        {"hint": "sep=,\r\n"},
        {"hint": "sep=;\r\n", "sep": ";"},
        {"decimal": ","},
    ],
    ids=str,
)
def test_it_is_read_and_a_sweep_loses_nothing(folder, sweep, dialect):
    before = load_results(folder)
    for name in ("runs.csv", "history.csv"):
        resave(folder / name, **dialect)
    pd.testing.assert_frame_equal(load_results(folder).runs, before.runs, check_exact=True)
    sweep(problem="phillips")
    after = load_results(folder)
    assert len(after.runs) == len(pd.read_csv(folder / "runs.csv")) == 12
    for old, new in ((before.runs, after.runs), (before.history, after.history)):
        pd.testing.assert_frame_equal(new.head(len(old)), old, check_exact=True)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content.replace(b";0;", b";1.000;", 1), "'1.000' could mean thousands"),
        (lambda content: content.decode().encode("utf-16")[:-1], "not text"),
        (lambda content: b"sep=;\n", "must name the column"),
    ],
)
def test_what_is_in_doubt_is_refused_and_left_alone(folder, sweep, damage, message):
    path = folder / "runs.csv"
    resave(path, sep=";", decimal=",")
    path.write_bytes(content := damage(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        sweep()
    assert path.read_bytes() == content


@pytest.mark.parametrize("dialect", [{}, {"sep": ";", "decimal": ","}], ids=str)
def test_a_name_in_excels_western_code_page(folder, sweep, dialect):
    path = folder / "runs.csv"
    pd.read_csv(path, dtype=str).assign(problem="café – €.csv").to_csv(path, index=False)
    resave(path, encoding="cp1252", **dialect)
    assert set(load_results(folder).runs["problem"]) == {"café – €.csv"}
    sweep(problem="phillips")
    assert set(pd.read_csv(path, encoding="utf-8")["problem"]) == {"café – €.csv", "phillips"}


def test_runs_csv_stands_for_its_folder(folder):
    pd.testing.assert_frame_equal(load_results(folder / "runs.csv").runs, load_results(folder).runs)
