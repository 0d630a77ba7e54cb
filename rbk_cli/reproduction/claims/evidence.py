"""Choose the saved rows that stand for each experiment of the paper, and judge its claims."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from rbk_cli.gallery.registry import ProblemSpec
from rbk_cli.paper.methods import METHODS
from rbk_cli.reproduction.claims.data import Experiment, paper_experiments
from rbk_cli.reproduction.claims.judge import LEAST_PROCESSES, REPETITIONS, Claim, Judgement, judge
from rbk_cli.reproduction.saved_tables import CROWDED, PROCESSES, SEVERAL_B, study_rows
from rbk_cli.store.schema import PAPER_SETTINGS, SETTING_COLUMNS

FULL, TRIANGLE, NUMPY = "full", "tuned", "blas"  # the kernels, by what sets them apart here


def has_triangle(spec: ProblemSpec) -> bool:
    """Whether the kernel ``tuned`` may read half of A. Elsewhere it is the kernel ``full``."""
    return spec.dense and spec.hermitian


@dataclass(frozen=True)
class Evidence:
    experiment: Experiment
    runs: pd.DataFrame
    """Rows of one setting, for the paper's methods and block sizes. Empty if it was not run."""
    processes: pd.DataFrame = field(default_factory=pd.DataFrame)
    """On a network: the rows of every process that timed it, with those at ℓ = 1."""
    several_b: pd.DataFrame = field(default_factory=pd.DataFrame)
    """With a random b: rows at a smaller n, in which each ``rep`` has a b of its own."""
    crowded: bool = False
    """Other work took the cores while some of these solves were timed."""

    @property
    def n(self) -> int:
        return int(self.runs["n"].iloc[0]) if len(self.runs) else 0

    @property
    def full_size(self) -> bool:
        return self.n >= self.experiment.spec.n

    @property
    def kernel(self) -> str:
        """The product that these rows timed."""
        halved = has_triangle(self.experiment.spec) and (self.runs["kernel"] == TRIANGLE).any()
        return TRIANGLE if halved else FULL

    @property
    def classical(self) -> pd.DataFrame:
        return self.runs[self.runs["method"] == self.experiment.classical]

    @property
    def complete(self) -> bool:
        counts = self.runs.groupby(["method", "ell"]).size()
        return bool((counts >= REPETITIONS).sum() == len(self.experiment.cells.cells))

    @property
    def process_count(self) -> int:
        return int(self.processes["process"].nunique()) if len(self.processes) else 1

    @property
    def loop_overhead(self) -> float | None:
        """On a network: the percent by which a loop-interchange step outlasts a global one.

        Their arithmetic is the same, so this is our code's doing.
        """
        runs = self.processes[self.processes["ell"] == self.experiment.cells.ells[0]]
        strategies = [METHODS[name].strategy for name in runs["method"]]
        step = (runs["time_s"] / runs["steps"]).groupby(strategies).median().dropna()
        if not {"global", "loop-interchange"} <= set(step.index):
            return None
        return float(100 * (step["loop-interchange"] / step["global"] - 1))

    def rows_for(self, claim: Claim) -> pd.DataFrame:
        """Those on which ``claim`` is judged."""
        wider = {"steps": self.several_b, "time_s": self.processes}.get(claim.measure, ())
        return wider if len(wider) else self.runs

    def basis(self, claim: Claim) -> str:
        """What varies among those rows."""
        rows = self.rows_for(claim)
        if rows is self.several_b:
            return f"{rows['seed'].nunique()} b at n = {rows['n'].iloc[0]}"
        if rows is self.processes and self.process_count > 1:
            return f"{self.process_count} processes"
        return "one process" if claim.measure == "time_s" else "one b"

    @cached_property
    def judgements(self) -> list[Judgement]:
        timed = self.full_size
        if not self.experiment.spec.dense:
            timed = self.process_count >= LEAST_PROCESSES
        timed = timed and not self.crowded
        return [judge(one, self.rows_for(one), judge_time=timed) for one in self.experiment.claims]


PlacedJudgement = tuple[Evidence, Judgement]


@dataclass(frozen=True)
class Assessment:
    """The paper's experiments as one environment ran them."""

    environment: str
    evidence: list[Evidence]

    @property
    def claims(self) -> list[PlacedJudgement]:
        return [(evidence, one) for evidence in self.evidence for one in evidence.judgements]

    @property
    def runs(self) -> pd.DataFrame:
        return pd.concat(evidence.runs for evidence in self.evidence)

    @property
    def dense(self) -> list[Evidence]:
        """The experiments of the paper's figures that have rows."""
        return [one for one in self.evidence if one.experiment.spec.dense and len(one.runs)]

    @property
    def networks(self) -> list[Evidence]:
        """The experiments of the paper's tables that have rows."""
        return [one for one in self.evidence if not one.experiment.spec.dense and len(one.runs)]


def assess(
    runs: pd.DataFrame, studies: pd.DataFrame | None = None, commands: dict[str, Any] | None = None
) -> Assessment:
    """Take the environment that completed the most experiments, and the newest among equals.

    ``studies`` are the rows of ``studies.csv``, and ``commands`` the manifest's invocations.
    """

    def within(environment: str) -> Assessment:
        rows = runs[runs["environment"] == environment]
        widened = (_widen(_choose(one, rows), rows, studies) for one in paper_experiments())
        return Assessment(environment, [_with_crowding(one, commands or {}) for one in widened])

    def merit(assessment: Assessment) -> tuple[int, int]:
        evidence = assessment.evidence
        return sum(one.complete for one in evidence), sum(len(one.runs) > 0 for one in evidence)

    newest_first = list(dict.fromkeys(runs["environment"][::-1])) or [""]
    return max(map(within, newest_first), key=merit)


def companions(evidence: Evidence, runs: pd.DataFrame, **changed: str) -> pd.DataFrame:
    """The rows of ``runs`` with the settings of ``evidence``, apart from those in ``changed``.

    With a change the step limit may differ too; the rows of the newest limit are returned.
    """
    if evidence.runs.empty:
        return evidence.runs
    wanted = evidence.runs.iloc[0][SETTING_COLUMNS].to_dict() | changed
    if changed:
        del wanted["max_steps"]
    rows = _having(runs, wanted)
    return rows[rows["max_steps"].isin(rows["max_steps"].tail(1))]


def _choose(experiment: Experiment, runs: pd.DataFrame) -> Evidence:
    """Prefer a complete sweep, then the paper's size, then the full product, then the newest."""
    spec = experiment.spec
    posed = {key: getattr(spec, key) for key in ("function", "t", "shift", "rhs", "tol")}
    settings = {key: value for key, value in PAPER_SETTINGS.items() if key != "kernel"}
    rows = _having(runs, settings | posed | {"problem": spec.name})
    rows = rows[rows["kernel"].isin([FULL, TRIANGLE])]
    cells = experiment.cells
    rows = rows[rows["method"].isin(cells.methods) & rows["ell"].isin(cells.ells)]
    return max(
        (Evidence(experiment, group) for _, group in rows.groupby(SETTING_COLUMNS)),
        key=lambda one: (one.complete, one.n == spec.n, one.kernel == FULL, one.runs.index.max()),
        default=Evidence(experiment, rows),
    )


def _widen(evidence: Evidence, runs: pd.DataFrame, studies: pd.DataFrame | None) -> Evidence:
    """Add the other processes that timed a network, or the other b of a problem with a random b."""
    if evidence.runs.empty:
        return evidence
    first = evidence.runs.iloc[0]
    own = None if studies is None else studies[studies["problem"] == first["problem"]]
    if not evidence.experiment.spec.dense:
        rows = companions(evidence, runs).assign(process=1)
        rows = rows[rows["method"].isin(evidence.experiment.cells.methods)]
        if own is None:
            return replace(evidence, processes=rows)
        own = _having(own, dict(first[["environment", "threads"]]))
        rows = pd.concat([rows, own[own["study"] == PROCESSES]], join="inner", ignore_index=True)
        spoiled = set(own.loc[own["study"] == CROWDED, "process"]) - set(rows["process"])
        return replace(evidence, processes=rows, crowded=bool(spoiled))
    if own is None:
        return evidence
    rows = study_rows(own, SEVERAL_B, first["environment"])
    return replace(evidence, several_b=rows.assign(rep=rows["seed"]))


def _with_crowding(evidence: Evidence, commands: dict[str, Any]) -> Evidence:
    notes = (commands.get(key, {}).get("crowded", ()) for key in set(evidence.runs["invocation"]))
    crowded = any(evidence.experiment.spec.name in problems for problems in notes)
    return replace(evidence, crowded=evidence.crowded or crowded)


def _having(runs: pd.DataFrame, wanted: dict) -> pd.DataFrame:
    return runs[(runs[list(wanted)] == pd.Series(wanted)).all(axis="columns")]
