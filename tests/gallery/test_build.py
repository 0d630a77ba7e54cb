import random

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
from scipy import sparse

from rbk_cli.errors import InputError, RunError
from rbk_cli.gallery.build import build_problem
from rbk_cli.gallery.integral import phillips, shaw
from rbk_cli.gallery.registry import find_problem, registered_problems

GENERATED = [spec.name for spec in registered_problems() if spec.resizable]
ON_MATRICES = {"exp": la.expm, "sqrt": la.sqrtm, "inv": la.inv, "cos": la.cosm, "log": la.logm}


def dense_solution(spec, problem):
    A = problem.A if spec.dense else problem.A.toarray()
    return ON_MATRICES[spec.function](spec.t * A + spec.shift * np.eye(spec.n)) @ problem.b


@pytest.mark.parametrize("name", GENERATED)
def test_each_problem_is_as_described_and_its_reference_is_the_dense_result(name, distance):
    spec = find_problem(name, n=144)
    problem = build_problem(spec, 0)
    assert problem.A.shape == (144, 144)
    assert sparse.issparse(problem.A) != spec.dense
    assert (abs(problem.A - problem.A.T).max() == 0) == spec.hermitian
    # No condition number here is much above 1e3, which leaves a hundredfold margin.
    assert distance(problem.reference, dense_solution(spec, problem)) < 2e-11


@pytest.mark.filterwarnings("ignore:logm result may be inaccurate")
@pytest.mark.parametrize(
    "name", ["phillips", "baart-sqrt-ones", "laplacian", "scale-free-directed"]
)
@pytest.mark.parametrize(
    "change",
    [
        {"function": "cos", "t": 0.3},
        {"function": "log", "t": 0.05, "shift": 2.0, "rhs": "random"},
        {"function": "inv", "t": -0.01, "shift": 1.0, "rhs": "ones"},
    ],
)
def test_reference_follows_overrides(name, change, distance):
    spec = find_problem(name, n=100, **change)
    assert all(getattr(spec, key) == value for key, value in change.items())
    problem = build_problem(spec, 0)
    assert distance(problem.reference, dense_solution(spec, problem)) < 1e-13


def test_gp_sample_has_a_low_rank_reference_despite_the_nugget(monkeypatch, distance):
    monkeypatch.setattr("rbk_cli.gallery.reference.direct.LARGEST_HERMITIAN", 0)
    monkeypatch.setattr("rbk_cli.gallery.reference.GOOD_ERROR", 1e-10)
    problem = build_problem(find_problem("gp-kernel", n=1024), 0)
    eigenvalues, V = la.eigh(problem.A)
    assert problem.reference_kind == "low rank"
    assert distance(problem.reference, V @ (np.sqrt(eigenvalues) * (problem.b @ V))) < 1e-12


@pytest.mark.parametrize(
    ("name", "norm"), [("internet", 6.80652921756898e32), ("wiki-vote", 3.28252861108227e21)]
)
def test_networks_have_the_norms_of_an_extended_precision_sum(networks, name, norm):
    spec = find_problem(name)
    problem = build_problem(spec, 0)
    assert problem.A.shape == (spec.n, spec.n)
    assert ((problem.A != problem.A.T).nnz == 0) == spec.hermitian
    assert la.norm(problem.reference) * np.sqrt(spec.n) == pytest.approx(norm, rel=1e-14)


def test_reference_for_a_file_matches_a_matlab_result(networks, distance):
    spec = find_problem(networks / "wiki-Vote.mat", function="exp", t=-1)
    expected = scipy.io.loadmat(networks / "wiki-Vote-comp.mat")["ex_expm"].ravel()
    assert distance(build_problem(spec, 0).reference * np.sqrt(spec.n), expected) < 1e-10


def test_noise_is_one_percent_of_the_data(tmp_path, distance):
    path = tmp_path / "plain.toml"
    path.write_text('generator = "phillips"\nn = 64\nfunction = "exp"\nrhs = "noisy"')
    noisy = build_problem(find_problem(path), 5).b
    assert distance(noisy, phillips(64).data()) == pytest.approx(0.01, rel=1e-12)
    normal = build_problem(find_problem("phillips", n=64), 5)
    assert distance(normal.b, phillips(64).matrix().T @ noisy) < 1e-15


def test_paper_problems_use_the_right_matrix(distance):
    M = shaw(32).matrix()
    assert distance(build_problem(find_problem("shaw", n=32), 0).A, M.T @ M) < 1e-15
    assert np.array_equal(build_problem(find_problem("shaw-inverse", n=32), 0).A, M)


def test_random_parts_depend_on_the_seed_alone():
    def build(name, seed):
        return build_problem(find_problem(name, n=64, rhs="random"), seed, reference=False)

    first = build("scale-free", 3)
    assert first.reference is None
    assert np.array_equal(first.b, build("shaw", 3).b)
    assert (first.A != build("scale-free", 3).A).nnz == 0
    assert (first.A != build("scale-free", 4).A).nnz > 0
    assert not np.array_equal(first.b, build("shaw", 4).b)
    assert not np.array_equal(first.b, np.random.default_rng(3).standard_normal(64))


def test_a_size_that_cannot_fit_is_refused():
    with pytest.raises(InputError, match=r"needs 800 TB of memory.*--n"):
        build_problem(find_problem("shaw", n=10**7), 0)


def test_a_file_that_changed_is_not_used_under_the_old_fingerprint(tmp_path):
    np.save(tmp_path / "A.npy", np.eye(3))
    spec = find_problem(tmp_path / "A.npy", function="exp")
    np.save(tmp_path / "A.npy", 2 * np.eye(3))
    with pytest.raises(RunError, match="has changed"):
        build_problem(spec, 0)


def test_progress_and_notices_go_to_standard_error(tmp_path, capsys):
    (tmp_path / "graph.edges").write_text("a b\na b\nb c\n")
    build_problem(find_problem(tmp_path / "graph.edges", function="exp"), 0, progress=True)
    output = capsys.readouterr()
    assert not output.out
    assert "graph.edges: " in output.err
    assert "reference" in output.err


def test_a_generator_that_ignores_rng_still_gives_one_matrix_for_each_seed(tmp_path):
    (tmp_path / "u.py").write_text(
        "import random, numpy as np\n"
        "def g(n, rng): return np.diag([random.random(), np.random.rand()])\n"
    )

    def diagonal(seed):
        spec = find_problem(f"{tmp_path}/u.py:g", n=2, function="exp", seed=seed)
        return build_problem(spec, seed, reference=False).A.diagonal()

    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    assert (diagonal(0) == diagonal(0)).all()
    assert (diagonal(0) != diagonal(1)).all()
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before  # noqa: NPY002


def test_the_rough_kernel_has_a_reference_at_its_full_size():
    spec = find_problem("exponential-kernel")
    problem = build_problem(spec, 0)
    residual = problem.b - problem.A @ problem.reference - spec.shift * problem.reference
    assert np.linalg.norm(residual) < 1e-11 * np.linalg.norm(problem.b)
