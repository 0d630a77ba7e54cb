"""Each job's reference against SciPy's dense matrix functions, and against published facts."""

import os
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.io import mmread, mmwrite

from rbk_cli.bench.jobs import FULL, choose_jobs, dense, graphs, grids, loops, traces
from rbk_cli.bench.jobs.job import from_collection, registered
from rbk_cli.bench.trial import worst_error
from rbk_cli.errors import InputError
from rbk_cli.gallery.datasets import DataUnavailable

DENSE = {"exp": sl.expm, "sqrt": sl.sqrtm, "invsqrt": lambda M: sl.inv(sl.sqrtm(M))}
DENSE |= {"inv": np.linalg.inv, "log": sl.logm}
SMALL = [
    (grids.heat, 40, 1, 0.01),
    (grids.heat, 4, 3, 0.1),
    (grids.inverse_root, 7, 2),
    (grids.convection_diffusion, 4, (9, -3, 1), 0.02),
    (grids.birth_death, 70, 9, 5),
    (grids.wave_packet, 80, 3),
    (grids.olmstead, 20, 0.5),
    (dense.matern_root, 50),
    (dense.small_dense, 6, 9),
    (grids.short_step, 30),
    (registered, "shaw", 32),
    (grids.olmstead, 20, 1, "sqrt"),
    (grids.olmstead, 20, 1, "log"),
    (dense.kriging, 60, "Gaussian"),
    (dense.kriging, 60, "Matérn"),
    (dense.regularization, 40),
    (grids.stokes, 5),
    (graphs.mesh_heat, 70, -3),
    (graphs.network_diffusion, 60, 7),
    (graphs.network_ranking, 60),
    (graphs.spin_quench, 5, 20, 7),
]


@pytest.mark.filterwarnings("ignore:logm result may be inaccurate")
@pytest.mark.parametrize("case", SMALL, ids=lambda case: case[0].__name__)
def test_the_reference_solves_the_job(case):
    job = case[0](*case[1:])
    identity = np.eye(len(job.b))
    A = job.A @ identity
    x = np.array([DENSE[job.f](t * A + job.shift * identity) @ job.b for t in np.atleast_1d(job.t)])
    x = x if np.ndim(job.t) else x[0]
    assert worst_error(job, x) < 1e-11
    assert worst_error(job, 1.5 * x) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "case",
    [
        (loops.integrator, 30, 20),
        (loops.tikhonov_path, 8),
        (traces.kernel_log_det, 50),
        (traces.grid_log_det, 5),
        (traces.subgraph_centrality, 40),
    ],
    ids=lambda case: case[0].__name__,
)
def test_a_job_with_its_own_solvers_agrees_with_its_reference(case):
    job = case[0](*case[1:])
    assert worst_error(job, job.ours()) <= job.within * job.tol
    for name, settings in job.peers().items():
        best = min(worst_error(job, solve()) for solve in settings.values())
        assert best < (0.1 if name == "imate" else job.within * job.tol)


def test_the_fractional_power_of_the_elements():
    job = loops.fractional_elements(5)
    assert worst_error(job, sl.fractional_matrix_power(job.A @ np.eye(25), 0.75) @ job.b) < 1e-11


def test_one_wrong_column_or_time_makes_a_result_wrong():
    for job in (graphs.network_diffusion(60, 7), graphs.spin_quench(5, 20, 7)):
        x = job.reference.copy()
        job.vectors(x)[3] *= 2
        assert worst_error(job, x) == pytest.approx(1)
        job.vectors(x)[5] = np.nan
        assert np.isnan(worst_error(job, x))


def test_a_network_is_judged_entry_by_entry():
    job = graphs.network_ranking(300, t=4)
    x = job.reference.copy()
    x[x.argmin()] *= 2
    assert np.linalg.norm(x - job.reference) < 0.1 * np.linalg.norm(x)
    assert worst_error(job, x) == pytest.approx(1)


def test_the_ring_is_the_sum_of_its_spin_operators():
    H, pauli = (
        graphs.spin_quench(4).A.toarray(),
        [[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], np.diag([1, -1])],
    )

    def spin(axis, k):
        return np.kron(np.kron(np.eye(2**k), pauli[axis]), np.eye(2 ** (3 - k))) / 2

    field = H - sum(spin(axis, k) @ spin(axis, (k + 1) % 4) for axis in range(3) for k in range(4))
    strengths = [np.trace(field @ spin(2, k)).real / 4 for k in range(4)]
    assert 0 < max(map(abs, strengths)) < 1
    np.testing.assert_allclose(
        field, sum(h * spin(2, k) for k, h in enumerate(strengths)), atol=1e-14
    )


def test_jobs_are_chosen_by_a_name_or_a_part_of_one():
    assert choose_jobs(False) == FULL
    assert list(choose_jobs(False, ["SHAW", "kriging"])) == [
        "Kriging, Gaussian",
        "Kriging, Matérn",
        "shaw",
    ]
    with pytest.raises(InputError, match="Did you mean 'Regularization'"):
        choose_jobs(False, ["regularisation"])


def test_a_matrix_that_is_not_shipped_is_read_or_said_to_be_missing(tmp_path, monkeypatch):
    monkeypatch.setenv("RBK_TEST_DATA", str(tmp_path))
    with pytest.raises(DataUnavailable, match=r"matrices/two\.mtx"):
        from_collection("two")
    (tmp_path / "matrices").mkdir()
    mmwrite(tmp_path / "matrices" / "two.mtx", sp.coo_array([[4.0, 5], [0, 9]]))
    np.testing.assert_allclose(from_collection("two").reference, [1 / 9, 1 / 9])


def test_the_olmstead_model_is_the_published_matrix():
    if "RBK_TEST_DATA" not in os.environ:
        pytest.skip("RBK_TEST_DATA does not name a folder with formats/olm500.mtx")
    published = mmread(
        Path(os.environ["RBK_TEST_DATA"], "formats", "olm500.mtx"), spmatrix=False
    ).toarray()
    # The file has nine digits.
    np.testing.assert_allclose(grids.olmstead(250).A.toarray(), published, rtol=1e-8)
