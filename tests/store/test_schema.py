import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rbk_cli.errors import InputError
from rbk_cli.store.schema import find_result_folders, load_results
from rbk_cli.store.typed_csv import REAL, TEXT, format_header, format_rows, read_sheet

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"


@pytest.fixture
def old(out):
    return shutil.copytree(FORMAT_1, out)


def resaved(text, edit=lambda rows: rows, **dialect):
    result = io.StringIO()
    csv.writer(result, **dialect).writerows(edit(list(csv.reader(text.splitlines()))))
    return result.getvalue().encode()


def test_format_1_opens():
    results = load_results(FORMAT_1)
    assert results.manifest["format_version"] == 1
    assert (len(results.runs), set(results.runs["problem"])) == (8, {"shaw"})
    for name, frame in (("runs.csv", results.runs), ("history.csv", results.history)):
        expected = pd.read_csv(FORMAT_1 / name)
        pd.testing.assert_frame_equal(frame[expected.columns], expected, rtol=1e-12, atol=0)


def test_a_sweep_adds_to_format_1(old, sweep, assert_whole):
    sweep(problem="phillips")
    assert_whole(old, 12)


@given(
    st.lists(st.floats(), min_size=1, max_size=5),
    st.text(st.sampled_from("ab,;\"'=+-@é日 "), min_size=1).map(str.strip).filter(bool),
)
def test_floats_and_names_round_trip(tmp_path_factory, numbers, name):
    path, columns = tmp_path_factory.getbasetemp() / "sheet.csv", {"name": TEXT, "x": REAL}
    rows = [{"name": name, "x": x} for x in numbers]
    path.write_bytes(format_header(columns) + format_rows(columns, rows))
    frame = read_sheet(path, columns).frame()
    np.testing.assert_array_equal(frame["x"], numbers)
    assert set(frame["name"]) == {name}


def test_a_newer_format_is_refused(old, sweep):
    (old / "manifest.json").write_text(json.dumps({"format_version": 2}))
    (old / "runs.csv").write_text("columns,of,the,future\n")
    for use in (lambda: load_results(old), sweep):
        with pytest.raises(InputError, match=r"format version 2.*Upgrade rbk"):
            use()


@pytest.mark.parametrize(
    "save",
    [
        lambda text: b"\xef\xbb\xbf" + resaved(text),
        lambda text: resaved(text, lineterminator="\r"),
        lambda text: resaved(text, quoting=csv.QUOTE_ALL).rstrip(),
        lambda text: resaved(text, lambda rows: [*rows, [], [""] * len(rows[0])]),
        lambda text: text.replace("e-1", "E-1").replace(",-1.0,0.0,", ",-1,0,").encode(),
    ],
    ids=["BOM and CRLF", "CR", "quoted, no last newline", "empty rows", "respelled numbers"],
)
def test_a_resaved_file_is_read_and_extended(old, sweep, save):
    runs = load_results(old).runs
    (old / "runs.csv").write_bytes(save((old / "runs.csv").read_text()))
    pd.testing.assert_frame_equal(load_results(old).runs, runs, check_exact=True)
    sweep(problem="phillips")
    after = load_results(old).runs
    assert len(after) == 12
    pd.testing.assert_frame_equal(after.head(8), runs, check_exact=True)


def test_moved_and_added_columns_are_read_but_not_extended(old, sweep):
    runs = load_results(old).runs
    content = resaved((old / "runs.csv").read_text(), lambda rows: [[*r[::-1], "x"] for r in rows])
    (old / "runs.csv").write_bytes(content.rstrip())
    pd.testing.assert_frame_equal(load_results(old).runs, runs, check_exact=True)
    with pytest.raises(InputError, match="columns were added"):
        sweep()
    assert (old / "runs.csv").read_bytes() == content.rstrip()


@pytest.mark.parametrize(
    ("save", "message"),
    [
        (lambda text: text.encode().replace(b"shaw", b"sh\x81w"), "not text"),
        (lambda text: text.replace("time_s", "time").encode(), "column 'time_s'"),
        (lambda text: text.replace("converged", "Converged").encode(), "not a status"),
        (lambda text: text.replace("shaw,", "", 1).encode(), "line 2: n is 'rgbl'"),
        (lambda text: (text + text.splitlines()[1]).encode(), "line 10: .* listed twice"),
    ],
)
def test_a_damaged_file_is_refused_and_left_alone(old, sweep, save, message):
    (old / "runs.csv").write_bytes(save((old / "runs.csv").read_text()))
    before = {file: file.read_bytes() for file in old.iterdir()}
    for use in (lambda: load_results(old), lambda: sweep(force=True)):
        with pytest.raises(InputError, match=message):
            use()
    assert {file: file.read_bytes() for file in old.iterdir()} == before


def test_history_with_a_mangled_id_is_not_taken_for_unsaved(old, sweep):
    content = (old / "history.csv").read_bytes().replace(b"\nr", b"\nR", 1)
    (old / "history.csv").write_bytes(content)
    with pytest.raises(InputError, match=r"history.csv, line 2: .*not a run id"):
        sweep()
    assert (old / "history.csv").read_bytes() == content


def test_result_folders_are_found_at_any_depth(tmp_path):
    folders = [shutil.copytree(FORMAT_1, tmp_path / name) for name in ("a", "b/c")]
    assert find_result_folders(tmp_path) == folders
    assert find_result_folders(folders[0]) == folders[:1]
    assert find_result_folders(tmp_path / "missing") == []
