import re
import shlex
import sys
from pathlib import Path

from rbk_cli.sweeps.api import load_results

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "tutorial.md").read_text(encoding="utf-8")


def test_the_tutorial_runs_at_a_smaller_size(tmp_path, monkeypatch, rbk):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    study, notebook = re.findall(r"```python\n(.*?)```", PAGE, re.S)
    [commands] = re.findall(r"```sh\n(.*?)```", PAGE, re.S)
    Path("study.py").write_text(study, encoding="utf-8")
    for command in commands.replace("\\\n", "").replace("--n 4096", "--n 128").splitlines():
        assert rbk(*shlex.split(command)[1:]).exit_code == 0
    assert Path(re.search(r"`(results/\S+\.png)`", PAGE)[1]).is_file()
    strictest = load_results("results/study").query("tol == 1e-12")
    assert set(strictest["method"]) == {"rcbl", "lanczos", "scipy-krylov"}
    assert (strictest["rel_error"] < 1e-10).all()

    namespace = {}
    exec(notebook, namespace)
    del sys.modules["study"]
    assert len(namespace["runs"]) == 18
    assert (namespace["runs"]["rel_error"] < 1e-8).all()


def test_the_python_example_of_the_sweeps_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, namespace = (DOCS / "sweeps.md").read_text(encoding="utf-8"), {}
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.S)), namespace)
    assert (namespace["everything"]["rel_error"] < 1e-8).all()
    assert namespace["steps"]["rel_error"].notna().any()
