"""A check on a running solve: the error estimates of all its chains after one step."""

from dataclasses import dataclass, replace

import numpy as np

from rbk_cli.kernels.norms import norms
from rbk_cli.paper.process import Process
from rbk_cli.solver.estimates.projection import Estimate
from rbk_cli.solver.outcome import worst_ratio


@dataclass(frozen=True)
class Check:
    """The state after step q. ‖x‖ and the absolute errors have shape (times, columns)."""

    q: int
    ys: list[np.ndarray]
    nulls: list[np.ndarray] | None
    """As ``ys``, for the part of b on eigenvalues that were taken for 0."""
    size: np.ndarray
    truncation: np.ndarray
    floor: np.ndarray
    ambiguous: bool
    probe: float = 0.0
    """The ``distance`` of a random column that the block carries."""
    limit: np.ndarray | float = np.inf
    """On the relative truncation error, for the sake of small entries."""

    @property
    def error(self) -> float:
        return max(worst_ratio(self.truncation + self.floor, self.size), float(self.ambiguous))

    def distance(self, tol: float) -> float:
        """The factor by which truncation must still fall, until it is below tol or the floor."""
        enough = np.fmin(np.maximum(tol * self.size, self.floor), self.limit * self.size)
        return max(worst_ratio(self.truncation, enough), self.probe)

    def settled(self, tol: float) -> bool:
        """More steps are not needed, or would not help."""
        return self.distance(tol) <= 1


def combined(q: int, chains: list[list[Estimate]], columns: int) -> Check:
    """From the first columns of each chain's estimates, with ‖y‖ in place of ‖x‖."""
    ys = [np.stack([e.y[:, :columns] for e in estimates], axis=1) for estimates in chains]
    nulls = None
    if any(e.null is not None for estimates in chains for e in estimates):
        parts = [[0 * e.y if e.null is None else e.null for e in each] for each in chains]
        nulls = [np.stack(each, axis=1)[..., :columns] for each in parts]
    return Check(
        q,
        ys,
        nulls,
        size=np.hstack([norms(y, 0) for y in ys]),
        truncation=np.hstack([[e.truncation[:columns] for e in each] for each in chains]),
        floor=np.hstack([[e.floor[:columns] for e in each] for each in chains]),
        ambiguous=any(e.ambiguous for estimates in chains for e in estimates),
    )


def with_drift(now: Check, formed: Check, process: Process) -> Check:
    """Count it as error if forgotten vectors entered x with other coefficients than H now gives."""
    drift = []
    for y, y_now, used in zip(formed.ys, now.ys, process.used, strict=True):
        entered = [part[:, : y.shape[1]] for part in used]
        drift.append(norms(np.concatenate([*entered, y[sum(map(len, used)) :]]) - y_now, 0))
    return replace(now, floor=now.floor + np.hstack(drift))
