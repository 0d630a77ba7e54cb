"""Judge one claim of the paper on saved rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbk_cli.paper.methods import METHODS
from rbk_cli.reproduction.claims.rules import NOT_JUDGED, NOT_RUN, RULES, Interval
from rbk_cli.store.summary import STATISTICS

REPETITIONS = 15
RESAMPLES = 5000
BOOTSTRAP_SEED = 0
LEAST_PROCESSES = 5  # behind a time on a network: equal methods all lean one way once in 32 runs
_RESAMPLED = {"mean", "median"}  # a bootstrap of 15 runs says little about an extreme or a spread

_PICKS: dict[str, Callable[..., np.ndarray]] = {
    "least": np.min,
    "greatest": np.max,
    "mean": np.mean,
}
NO_CHANGE = Interval(0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Side:
    """Cells (method, ℓ), of whose statistics the least, the greatest or the mean counts."""

    methods: tuple[str, ...]
    ells: tuple[int, ...]
    pick: str = "least"

    @property
    def cells(self) -> list[tuple[str, int]]:
        return [(method, ell) for method in self.methods for ell in self.ells]


@dataclass(frozen=True)
class Claim:
    """A statistic of the column ``measure``: its level, or its change from a baseline."""

    id: str
    finding: str
    """The one of the paper's findings that this claim supports."""
    text: str
    measure: str
    kind: str
    of: Side
    against: Side | None = None
    paper: float = float("nan")
    statistic: str = "mean"
    """Or several, separated by commas: the one with the greatest change then counts."""
    note: str = ""
    guessed_ell: bool = False
    aside: bool = False
    """It is a remark beside the finding's main statement, and does not decide the finding."""

    @property
    def cells(self) -> list[tuple[str, int]]:
        return list(dict.fromkeys(self.of.cells + (self.against.cells if self.against else [])))

    @property
    def statistics(self) -> list[str]:
        return self.statistic.split(", ")

    @property
    def strategies(self) -> set[str]:
        return {METHODS[method].strategy for method, _ in self.cells}

    @property
    def rests_on_guess(self) -> bool:
        """It needs a block size that the paper's text does not give, or all of them."""
        ranges = any(len(side.ells) > 1 for side in (self.of, self.against or self.of))
        return (self.guessed_ell or ranges) and not self.settled_by_mathematics

    @property
    def settled_by_mathematics(self) -> bool:
        """Loop-interchange takes the same steps at every ℓ, but for rounding."""
        return self.measure == "steps" and self.strategies == {"loop-interchange"}


@dataclass(frozen=True)
class Judgement:
    claim: Claim
    verdict: str
    ours: Interval | None = None
    runs: int = 0
    unconverged: int = 0
    """How many of the runs behind it ended at the rounding floor or the step limit."""
    noise: float = 0.0
    """For a time: the percent by which equal methods differ. The interval includes it."""

    @property
    def tie(self) -> bool:
        return bool(self.ours and self.noise and abs(self.ours.value) <= self.noise)


def judge(claim: Claim, runs: pd.DataFrame, *, judge_time: bool = True) -> Judgement:
    """The verdict on ``claim`` from ``runs``, which must share their settings.

    If they come from several processes, the column ``process`` tells which.
    """
    processes = [rows for _, rows in runs.groupby("process")] if "process" in runs else [runs]
    resampled = [found for rows in processes if (found := resample(claim, rows))]
    if not resampled:
        return Judgement(claim, NOT_RUN)
    ours, noise = _covering([estimate(*one) for one in resampled]), 0.0
    if claim.measure == "time_s" and claim.against:
        noise = float(np.median([_noise(claim, rows) for rows in processes]))
        ours = _widened(ours, noise) if noise else ours
    judged = judge_time or claim.measure != "time_s"
    decisive = NO_CHANGE if claim.settled_by_mathematics else ours
    verdict = RULES[claim.kind](decisive, claim.paper) if judged else NOT_JUDGED
    status = runs.set_index(["method", "ell"])["status"].loc[claim.cells]
    return Judgement(claim, verdict, ours, len(status), int((status != "converged").sum()), noise)


def _covering(estimates: list[Interval]) -> Interval:
    """Of several processes: their median, and from the least to the greatest."""
    if len(estimates) == 1:
        return estimates[0]
    values = [one.value for one in estimates]
    return Interval(float(np.median(values)), min(values), max(values))


def _noise(claim: Claim, runs: pd.DataFrame) -> float:
    """At ℓ = 1 the methods are one algorithm, so their times differ by noise alone."""
    single = runs[runs["ell"] == 1].pivot(index="rep", columns="method", values="time_s").dropna()
    if len(single) < REPETITIONS:
        return 0.0
    levels = [STATISTICS[name](single.to_numpy(dtype=float), axis=0) for name in claim.statistics]
    return max((100 * float(one.max() / one.min() - 1) for one in levels if one.all()), default=0.0)


def _widened(ours: Interval, noise: float) -> Interval:
    """The ratio of the two times could be smaller or larger by the factor that ``noise`` is."""
    factor = 1 + noise / 100
    return Interval(ours.value, (100 + ours.low) / factor - 100, (100 + ours.high) * factor - 100)


def resample(claim: Claim, runs: pd.DataFrame) -> tuple[np.ndarray, np.ndarray | None] | None:
    """Both sides of ``claim``: a row for each statistic, as observed and then in each resample.

    Whole repetitions are drawn, since the runs of one repetition share their random columns and
    the machine's state. The best or worst cell is chosen anew in each resample. Returns None when
    the cells have fewer repetitions in common than the paper's. For a statistic that is not
    resampled, the only resample is the observed one.
    """
    table = runs.pivot(index="rep", columns=["method", "ell"], values=claim.measure)
    if not set(claim.cells) <= set(table.columns):
        return None
    table = table[claim.cells].dropna().sort_index()
    count = len(table)
    if count < REPETITIONS:
        return None
    draws = np.random.default_rng(BOOTSTRAP_SEED).integers(count, size=(RESAMPLES, count))
    observed = np.arange(count)
    draws = np.vstack([observed, draws if _RESAMPLED.issuperset(claim.statistics) else observed])

    def values(side: Side) -> np.ndarray:
        samples = table[side.cells].to_numpy(dtype=float)[draws]  # resample, repetition, cell
        statistics = [STATISTICS[name](samples, axis=1) for name in claim.statistics]
        return _PICKS[side.pick](statistics, axis=2)

    return values(claim.of), values(claim.against) if claim.against else None


def estimate(subject: np.ndarray, baseline: np.ndarray | None) -> Interval:
    """The level of ``subject``, or its change from ``baseline`` in percent, with its interval."""
    values = subject
    if baseline is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.where(subject == baseline, 0.0, 100 * (subject / baseline - 1))
        values = values.round(9)  # so that 10 → 4 steps is −60% exactly
    values = values.max(axis=0)
    low, high = np.quantile(values[1:], [0.025, 0.975], method="inverted_cdf")
    return Interval(float(values[0]), float(low), float(high))
