"""Solve a case, and compare the result and its status with the reference."""

import traceback
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator

from campaign.references import LONG
from campaign.scalars import scalar
from rbk_cli import ConvergenceWarning, funm_multiply
from rbk_cli.errors import InputError

PROMISE = 100
# Long double is 2048 times as precise as double. Counting on 256 leaves room for chance.
GAIN = 256


@dataclass(frozen=True)
class Verdict:
    route: str
    """The one that ran; if none did, the one that was asked for."""
    status: str
    """The result's, or "refused" or "crashed"."""
    error: float = np.nan
    """The relative error over tol: the worst over the columns of b and over t, in norm and in each
    other sense that the default accuracy promises."""
    doubt: float = 0.0
    """How far the reference may be off, on the same scale."""
    message: str = ""
    has_answer: bool = True
    """False if x is beyond the range of double precision."""
    direct: bool = False
    """Whether x came from a factorization alone, with no Krylov space."""

    @property
    def converged(self):
        return self.status == "converged"

    @property
    def broken(self):
        return self.converged and not self.error <= PROMISE + self.doubt

    @property
    def false_alarm(self):
        return not self.converged and self.error <= 1

    @property
    def wrongly_refused(self):
        """A named route may decline a problem that has an answer, but `auto` may not."""
        return self.status == "refused" and self.route == "auto" and self.has_answer

    def __str__(self):
        error = "" if np.isnan(self.error) else f", error {self.error:.2g} × tol"
        doubt = f" (± {self.doubt:.2g})" if self.doubt > 0.1 else ""
        return f"{self.status} on {self.route}{error}{doubt}. {self.message}".strip()


def solve(case):
    """As a user would call it: one t is a number, and one column is a vector."""
    p = case.problem
    t, b = p.times if len(p.times) > 1 else p.times[0], p.b if p.b.shape[1] > 1 else p.b[:, 0]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = funm_multiply(p.f, p.A, b.copy(), t=t, shift=p.shift, **case.options)
    warned = any(each.category is ConvergenceWarning for each in caught)
    assert warned != result.converged, "a warning must come with every other status, and only then"
    assert case.options["route"] in ("auto", result.route), "another route ran than the named one"
    assert result.x.shape == np.shape(t) + b.shape, "x has the wrong shape"
    return result


def judge(case):
    problem, route, tol = case.problem, case.options["route"], case.options["tol"]
    try:
        result = solve(case)
    except InputError as refusal:  # any other ValueError comes from NumPy or SciPy
        in_range = route != "auto" or _in_range(reference(problem))
        return Verdict(route, "refused", message=str(refusal), has_answer=in_range)
    except Exception as crash:
        frame = traceback.extract_tb(crash.__traceback__)[-1]
        message = f"{crash!r} at {Path(frame.filename).name}:{frame.lineno}"
        return Verdict(route, "crashed", message=message)
    x = reference(problem)
    error = promised_error(problem, result.x.reshape(x.shape), x)
    doubt = promised_error(problem, reference(problem, np.float64), x) / GAIN if _in_range(x) else 0
    if result.converged and (_signs(problem) * result.x.reshape(x.shape).real < 0).any():
        error = np.inf
    message = f"Estimate {result.error_estimate / tol:.2g} × tol after {result.steps} steps."
    direct = result.route == "shift-invert" and problem.f in ("inv", "pow:-2")
    return Verdict(result.route, result.status, error / tol, doubt / tol, message, direct=direct)


def reference(problem, real=LONG):
    """x, of shape (times, n, columns)."""
    with np.errstate(all="ignore"):
        return np.array([problem.exact(t, real) for t in problem.times])


def relative_error(x, exact):
    with np.errstate(all="ignore"):
        scale = abs(exact).max(axis=1, keepdims=True)
        error, size = (np.linalg.norm(each / scale, axis=1) for each in (x - exact, exact))
        return float((error / size).max())


def promised_error(problem, x, exact):
    """In norm; and, if A is stored, on each component and in each entry of a nonnegative sum."""
    error, named = relative_error(x, exact), isinstance(problem.f, str)
    if not named or isinstance(problem.A, LinearOperator):
        return error
    with np.errstate(all="ignore"):
        at_start = abs(scalar(problem.f)(np.array([problem.shift + 0j]))[0] * problem.b)
        gaps, sizes = abs(x - exact), abs(exact)
        entries = np.where(_signs(problem), gaps / np.maximum(sizes, at_start.max(axis=0)), 0)
        errors = [error, np.nanmax(entries, initial=0)]
        count, component = connected_components(sp.csr_array(problem.A, copy=True) != 0, False)
        if count > 1 and np.isfinite(at_start).all() and at_start.any():
            members = sp.csr_array((np.ones(len(component)), (component, range(len(component)))))
            least = np.zeros((count, at_start.shape[1]))
            np.maximum.at(least, component, at_start)
            for gap, size in zip(gaps.astype(LONG), sizes, strict=True):
                own = np.maximum((members @ size**2) ** 0.5, np.maximum(least, 1e-290))
                errors.append(((members @ gap**2) ** 0.5 / own).max())
    return float(np.max(errors))


def _signs(problem):
    """For each column: the sign of all terms of x as a sum, or 0 if they have no one sign."""
    A, b, times = problem.A, problem.b, np.array(problem.times)
    summed = isinstance(problem.f, str) and problem.f.startswith(("exp", "phi"))
    if not (summed or problem.about.startswith("Katz")) or isinstance(A, LinearOperator):
        return 0
    if any(map(np.iscomplexobj, (A, b, times, problem.shift))):
        return 0
    entries = sp.coo_array(A)
    if summed and (times[0] * entries.data[entries.row != entries.col] < 0).any():
        return 0
    return 1 * (b.min(axis=0) >= 0) - (b.max(axis=0) <= 0)


def _in_range(x):
    sizes = abs(x).max(axis=1)
    return bool(np.all((sizes > 1e-300) & (sizes < 1e300)))
