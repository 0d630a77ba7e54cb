"""Ways to f(t·A + shift·I)·b that use no Krylov space. Each returns an `exact(t, real)`."""

from decimal import Decimal, localcontext
from functools import cache
from math import ceil

import numpy as np
import scipy.linalg as sl
import scipy.sparse as sp

LONG = np.longdouble
HAS_LONG_DOUBLE = np.finfo(LONG).eps < np.finfo(float).eps / 2000


def cast(M, real):
    """M, which may be complex, in the precision of the type `real`."""
    M = M if sp.issparse(M) else np.asarray(M)
    return M.astype(np.result_type(M.dtype, real))


def long_product(A, B):
    """A·B to long double precision at the speed of BLAS: leading bits multiply without error."""

    def leading_bits(M):
        unit = 2.0 ** (np.frexp(abs(M).max())[1] - 20)  # 2 × 20 bits leave 13 for the sums
        return np.round(M / unit) * unit

    A1, B1 = leading_bits(A), leading_bits(B)
    return cast(A1 @ B1, LONG) + ((A - A1) @ B + A1 @ (B - B1))


def refined_solve(M, inverse, b):
    """M⁻¹b in the precision of b, from an inverse that is good to a few digits."""
    x = inverse @ b
    for _ in range(2):
        x = x + inverse @ (b - M @ x)
    return x


def by_eigenvectors(g, A, b, lam, X, inverse, shift=0.0):
    """For A ≈ X·diag(λ)·X⁻¹.

    Exactly, A = X·(diag(λ) + G)·X⁻¹, where G holds the rounding errors of A, λ and X. The long
    double result includes their effect to first order, by the Daleckii–Krein formula.
    """
    G = inverse @ (long_product(A, X) - cast(X, LONG) * lam).astype(np.result_type(A, X))
    coefficients = refined_solve(X, inverse, cast(b, LONG))

    def exact(t, real):
        z = t * cast(lam, real) + shift
        if real is not LONG:
            return X @ (g(z)[:, None] * (inverse @ b))
        correction = t * ((_divided_differences(g, z) * G) @ coefficients)
        return X @ (g(z)[:, None] * coefficients + correction)

    return exact


def by_eigh(g, A, b, shift=0.0, nullity=0):
    """For a Hermitian A. If it is semidefinite, its `nullity` lowest eigenvalues are exactly 0."""
    A = A.toarray() if sp.issparse(A) else A
    lam, X = np.linalg.eigh(A)
    lam[:nullity] = 0
    return by_eigenvectors(g, A, b, lam, X, X.conj().T, shift)


def _divided_differences(g, z):
    """To the few digits that a correction needs. An eigenvalue of exactly 0 needs none."""
    h, gaps, values = 1e-6 * abs(z) + 1e-15 * abs(z).max(), z[:, None] - z, g(z)
    slopes, close = np.where(z == 0, 0, (g(z + h) - g(z - h)) / (2 * h)), abs(gaps) <= h
    return np.where(close, slopes, (values[:, None] - values) / np.where(close, 1, gaps))


def by_parabola(A, b, nodes=48):
    """exp, for a tridiagonal A with no eigenvalue off the negative axis, however stiff.

    It is Cauchy's integral on the parabola of Trefethen, Weideman and Schmelzer (BIT 46, 2006).
    """

    def exact(t, real):
        angle = np.arccos(real(-1)) * np.arange(1, nodes, 2, dtype=real)[:, None] / nodes
        a, c = real(0.1309), real(0.1194)
        z = nodes * (a - c * angle**2 + 0.25j * angle)
        below, on, above = (-real(t) * A.diagonal(k).astype(real) for k in (-1, 0, 1))
        pivots, y = z + on[:, None, None], cast(b, real)[:, None] + 0 * z
        for k in range(1, len(on)):
            pivots[k] -= below[k - 1] * above[k - 1] / pivots[k - 1]
            y[k] -= below[k - 1] / pivots[k - 1] * y[k - 1]
        y[-1] /= pivots[-1]
        for k in range(len(on) - 2, -1, -1):
            y[k] = (y[k] - above[k] * y[k + 1]) / pivots[k]
        return 2 * (np.exp(z) * (0.25j - 2 * c * angle) * y).imag.sum(axis=1)

    return exact


def by_uniformization(A, b):
    """exp(tA)·b as a Poisson mixture of powers of I + A/rate, a matrix with no negative entry."""

    def exact(t, real):
        rate = real(abs(A.diagonal()).max())
        P = (cast(sp.csr_array(A), real) + rate * sp.eye_array(A.shape[0], dtype=real)) / rate
        mean = LONG(t) * rate
        count = ceil(mean + 10 * mean**0.5 + 40)  # the Poisson tail past it is below 1e-21
        weights = np.cumprod(np.r_[LONG(1), mean / np.arange(1, count)])
        power, x = cast(b, real), 0
        for weight in (weights / weights.sum()).astype(real):
            x, power = x + weight * power, P @ power
        return x

    return exact


def by_taylor_steps(A, b, radius=None):
    """exp(tA)·b by Taylor series over steps of norm 2, for which 27 terms reach 1e-20.

    The series is the same in any units, so `radius` may be the norm of A in the best ones.
    """
    centre = A[0, 0] if radius is None else 0
    N = sp.csr_array(A) - centre * sp.eye_array(A.shape[0])

    def exact(t, real):
        steps = ceil(abs(t) * (radius or abs(N).sum(axis=0).max()) / 2)
        h = cast(t, real) / steps
        M, x = cast(N, real) * h, cast(b, real)
        for _ in range(steps):
            term = x = x * np.exp(h * centre)
            for j in range(1, 27):
                term = M @ term / j
                x = x + term
        return x

    return exact


def cosine(exponential):
    """For real A and b, and a t that is real or imaginary."""

    def exact(t, real):
        if t.imag:
            return (exponential(t.imag, real) + exponential(-t.imag, real)) / 2
        return exponential(1j * t, real).real

    return exact


def by_newton(name, A, b):
    """sqrt, invsqrt or inv, for t > 0: SciPy's result, and in long double a Newton step on it."""
    M = refined = A
    if name != "inv":
        M = sl.sqrtm(A)
        residual = (A - long_product(M, M)).astype(M.dtype)
        refined = cast(M, LONG) + sl.solve_sylvester(M, M, residual)
    inverse = np.linalg.inv(M)

    def exact(t, real):
        factor = real(t) if name == "inv" else np.sqrt(real(t))
        matrix = refined if real is LONG else M
        if name == "sqrt":
            return factor * (matrix @ cast(b, real))
        return refined_solve(matrix, inverse, cast(b, real)) / factor

    return exact


def by_bateman(A, b):
    """exp(tA)·b for a lower bidiagonal A with distinct diagonal entries, in 240 digits.

    Entry (i, j) of exp(tA) is the divided difference of exp at the diagonal entries j to i of tA,
    times the subdiagonal entries between them. Twelve nodes 1e-15 apart cancel about 170 digits.
    """

    @cache
    def digits(t):
        with localcontext(prec=240):
            z, below = ([Decimal(t) * Decimal(a) for a in np.diag(A, k)] for k in (0, -1))
            n = len(z)
            E = np.diag([each.exp() for each in z])
            for distance in range(1, n):
                for j in range(n - distance):
                    i = j + distance
                    E[i, j] = (below[j] * E[i, j + 1] - below[i - 1] * E[i - 1, j]) / (z[i] - z[j])
            x = E @ np.vectorize(Decimal)(b)
            high = x.astype(float)
            return high, (x - np.vectorize(Decimal)(high)).astype(float)

    return lambda t, real: cast(digits(t)[0], real) + digits(t)[1]
