import shutil
import subprocess
from itertools import product

import numpy as np
import pytest

from rbk_cli.plotting.figures import update_folder, write_figures
from rbk_cli.plotting.grid import draw_grid
from rbk_cli.plotting.groups import split_groups
from rbk_cli.plotting.tables import as_markdown, five_numbers
from rbk_cli.store.schema import load_results

HOSTILE = r"../=1+1 <b>$\frac$ 50% a_b|c & {é行} #~^"


@pytest.fixture
def groups(tmp_path, save):
    return lambda *frames: split_groups(load_results(save(tmp_path, *frames)))


@pytest.mark.filterwarnings("error")
def test_every_folder_is_drawn_in_every_format(tmp_path, monkeypatch, made_up, save, rbk):
    one = {"methods": ["rcbl"], "ells": [1], "reps": 1}
    save(tmp_path / "results/a", made_up(**one, rdbi=np.nan))
    save(tmp_path / "results/b/c", made_up(**one, problem=HOSTILE, rdbi=0.0))
    monkeypatch.chdir(tmp_path)
    lines = rbk("figures", "--format", "PNG, pdf,svg").stdout.splitlines()
    starts = {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml", "md": b"# ", "tex": b"% "}
    stems = ["results/a/figures/shaw", "results/b/c/figures/1-1-b-frac-50-a-b-c"]
    assert [line.split()[-1] for line in lines] == [f"{stem}.png" for stem in stems]
    for stem, (extension, start) in product(stems, starts.items()):
        assert (tmp_path / f"{stem}.{extension}").read_bytes().startswith(start)


def test_only_what_is_out_of_date_is_drawn(tmp_path, made_up, save):
    def written(**options):
        (drawn,) = write_figures(tmp_path, ["png"], **options)
        return sorted(path.name for path in drawn.written)

    one = {"methods": ["rcbl"], "ells": [1], "reps": 1}
    shaw, baart = made_up(**one), made_up("baart", **one)
    save(tmp_path, shaw)
    assert written() == ["shaw-summary.tex", "shaw.md", "shaw.png", "shaw.tex"]
    save(tmp_path, shaw, baart)
    assert {name[:5] for name in written()} == {"baart"}
    (tmp_path / "figures/shaw.md").unlink()
    assert written() == ["shaw.md"]
    save(tmp_path, shaw.assign(time_s=1.0), baart)
    assert len(written()) == 4
    assert written(bare=True) == ["baart.png", "shaw.png"]


def test_a_bare_figure_is_narrow_and_has_no_title_or_footer(tmp_path, made_up, save, rbk):
    rbk("figures", save(tmp_path, made_up(ells=[1, 3], reps=2)), "--bare", "--format", "svg,pdf")
    svg = (tmp_path / "figures/shaw.svg").read_text()
    assert 'width="367.2pt"' in svg and "Block size" in svg
    assert "repetitions" not in svg and "Dashed" not in svg
    assert b"/FontFile2" in (tmp_path / "figures/shaw.pdf").read_bytes()


def test_the_figure_shows_the_saved_numbers_of_the_methods_that_ran(groups, made_up):
    runs = made_up(methods=["rlbl", "rcbl"], ells=[1, 5], reps=3, rdbi=[1e-11, 1e-12, 4e-12] * 4)
    (group,) = groups(runs)
    top, other, bottom, *_ = draw_grid(group).axes
    assert [top.get_title(), other.get_title()] == ["RCBL (classical)", "RLBL (loop-interchange)"]
    cells = runs.query("method == 'rcbl'").groupby("ell")
    assert [bar.get_height() for bar in bottom.patches] == pytest.approx(cells["time_s"].mean())
    ends = [line.get_xydata()[-1] for line in top.lines[:2]]
    np.testing.assert_allclose(ends, [(20, 5e-12), (6, 5e-12)])


def test_unlike_rows_are_kept_apart_under_lasting_names(groups, made_up):
    small = {"methods": ["rcbl"], "ells": [1], "reps": 2}
    changes = [{"reorth": "full"}, {}, {"n": 64, "fingerprint": "f"}, {"environment": "env-b"}]
    frames = [made_up(**small, **change) for change in [*changes, {"problem": "Shaw"}]]
    found = groups(*frames)
    names = ["shaw", "shaw-reorth-full", "shaw-n-64", "shaw-environment-env-b", "shaw-2"]
    assert [group.name for group in found] == names
    assert [len(group.runs) for group in found] == [2] * 5
    assert [group.name for group in groups(*frames[:2])] == names[:2]


def test_five_numbers_leave_out_failed_runs(made_up):
    runs = made_up(methods=["rcbl"], ells=[3], reps=4, time_s=[1.0, 2.0, 6.0, 99.0])
    runs = runs.assign(status=["converged"] * 3 + ["failed"], rel_error=np.nan)
    rdbi, time, _, error = five_numbers(runs)
    assert time[1:] == ["Time (s)", "1.00", "2.00", "6.00", "3.00", "2.65"]  # SD = √7
    assert rdbi == ["RCBL", "RDBI", *["5.00e-11"] * 4, "0"]
    assert error[2:] == ["–"] * 5


def test_a_name_stays_text_in_markdown(groups, made_up):
    (group,) = groups(made_up(ells=[1], reps=1, problem=HOSTILE))
    title = r"# ../=1+1 \<b\>\$\\frac\$ 50% a\_b\|c \& {é行} \#\~^"
    assert as_markdown(group).splitlines()[0] == title


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_tables_compile_without_packages(tmp_path, groups, made_up):
    runs = made_up(ells=range(1, 26), reps=1, problem=HOSTILE)
    found = groups(runs.replace({"method": {"rlbl": "[a]_*"}}))
    update_folder(found, tmp_path, formats=[])
    inputs = "".join(rf"\input{{figures/{tex.name}}}" for tex in tmp_path.glob("figures/*.tex"))
    assert "summary" in inputs
    source = rf"\documentclass{{article}}\begin{{document}}{inputs}\end{{document}}"
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", source]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"Overfull" not in log and b"too large" not in log


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["figures"], "no such folder"),
        (["figures", "."], "no runs.csv with a solve"),
        (["figures", ".", "--format", "pgn"], "Did you mean 'png'?"),
        (["report"], "Run `rbk reproduce`"),
        (["report", "."], "has no runs.csv"),
    ],
)
def test_bad_input(tmp_path, monkeypatch, rbk, words, message):
    monkeypatch.chdir(tmp_path)
    result = rbk(*words)
    assert result.exit_code == 2
    assert message in result.stderr
