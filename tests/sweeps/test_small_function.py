import numpy as np
import pytest
import scipy.linalg as la

from rbk_cli import scalar_function
from rbk_cli.functions.projected import Target, UndefinedError
from rbk_cli.sweeps.guests import small_function

FERMI = scalar_function(lambda z: 1 / (1 + np.exp(z)))
CYCLE = np.eye(8, k=1) + np.eye(8, k=-1)
RESTARTED = la.block_diag(*[CYCLE] * 4) + np.diag(np.arange(1, 32) % 8 == 0, -1)


@pytest.mark.parametrize(
    "H", [CYCLE, RESTARTED, np.array([[0.1, 9], [-9, 0.3]])], ids=["Hermitian", "Jordan", "complex"]
)
@pytest.mark.parametrize("t", [4.0, 0.5j])
def test_a_scalar_function_of_any_small_matrix(H, t):
    identity = np.eye(len(H))
    exact = la.inv(identity + la.expm(t * H - identity))
    np.testing.assert_allclose(small_function(Target(FERMI, t, -1.0), H), exact, atol=1e-10)


def test_a_jump_on_a_defective_matrix_is_refused():
    with pytest.raises(UndefinedError):
        small_function(Target(scalar_function(np.sign), 1.0, 0.1), np.eye(6, k=1))
