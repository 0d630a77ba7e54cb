"""Solve a case, and compare the result and its status with the reference."""

import traceback
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from campaign.references import LONG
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
    """The relative error over tol: the worst over the columns of b and over t."""
    doubt: float = 0.0
    """How far the reference may be off, on the same scale."""
    message: str = ""
    has_answer: bool = True
    """False if x is beyond the range of double precision."""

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
    error = relative_error(result.x.reshape(x.shape), x)
    doubt = relative_error(reference(problem, np.float64), x) / GAIN if _in_range(x) else 0.0
    message = f"Estimate {result.error_estimate / tol:.2g} × tol after {result.steps} steps."
    return Verdict(result.route, result.status, error / tol, doubt / tol, message)


def reference(problem, real=LONG):
    """x, of shape (times, n, columns)."""
    with np.errstate(all="ignore"):
        return np.array([problem.exact(t, real) for t in problem.times])


def relative_error(x, exact):
    with np.errstate(all="ignore"):
        scale = abs(exact).max(axis=1, keepdims=True)
        error, size = (np.linalg.norm(each / scale, axis=1) for each in (x - exact, exact))
        return float((error / size).max())


def _in_range(x):
    sizes = abs(x).max(axis=1)
    return bool(np.all((sizes > 1e-300) & (sizes < 1e300)))
