"""The page's tables of whole solves: who wins each race, and by how much."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, Literal

import pandas as pd

from rbk_cli.bench import rows
from rbk_cli.bench.rows import KRYLOV_TOLD, PEERS, RBK
from rbk_cli.plotting.text import MISSING, escaped, scientific, significant, strong, table

Race = dict[str, Any]  # one job's rows, by contender
Verdict = Literal["faster", "tie", "slower", "alone", "missed"]

_BRIEF_S = 1e-3  # below it a ratio compares the overheads of calls, not methods
# One job of each kind that users bring, chosen by its kind and not by its result.
_HEADLINE = {
    "Heat, 3-D": "Heat equation in 3-D",
    "Birth and death": "Markov chain",
    "Spin ring, 201 times": "Quantum spin chain, at 201 times",
    "wiki-vote": "Ranking a small network",
    "Network ranking": "Ranking a large network",
    "Covariance root": "Gaussian sample from a covariance",
    "Kriging, Matérn": "Kriging with a Matérn covariance",
    "Stokes system": "Sparse linear system",
    "Regularization": "Regularization through MᵀM",
}
_IN_HEADLINE = {
    **{peer: f"SciPy's {peer}" for peer in (rows.EXPM_MULTIPLY, *rows.DIRECT)},
    rows.KRYLOV_DEFAULT: "SciPy's funm_multiply_krylov",
    rows.KRYLOV_TUNED: "SciPy's funm_multiply_krylov, tuned",
}
_COLUMNS = {
    **{peer: (peer,) for peer in PEERS if peer not in rows.DIRECT},
    "Direct": rows.DIRECT,
    rows.POLYNOMIAL: (rows.POLYNOMIAL,),
}
_LEGEND = (
    "Each cell is that solver's time divided by rbk's. Below 1 rbk loses, and the cell is bold. "
    'A solver marked "wrong" missed the accuracy, one marked ">" was stopped unfinished, and one '
    "with a dash was not tried."
)


def race_sections(solves: pd.DataFrame) -> dict[str, list[str]]:
    races = {
        str(job): {row.contender: row for row in group.itertuples()}
        for job, group in solves.groupby("case", sort=False)
    }
    if not races:
        return {}
    brief = {job: race for job, race in races.items() if _is_brief(race)}
    long = {job: race for job, race in races.items() if job not in brief}
    found = {"Summary": _summary(races, long)}
    if long:
        found["Jobs"] = [_jobs(long)]
    if brief:
        found["Jobs under a millisecond"] = [_brief_jobs(brief)]
    if long:
        found["Every solver"] = [escaped(_LEGEND), _every_solver(long)]
    if told := {job: race for job, race in races.items() if KRYLOV_TOLD in race}:
        found["The paper's problems"] = [_paper(told)]
    return found


def _is_brief(race: Race) -> bool:
    return bool(race[RBK].outcome == "right" and race[RBK].seconds < _BRIEF_S)


def _best_peer(race: Race) -> Any:
    """The row of the quickest other solver that is right, or None."""
    right = [race[peer] for peer in PEERS if peer in race and race[peer].outcome == "right"]
    return min(right, key=lambda row: row.seconds, default=None)


def _verdict(ours: Any, theirs: Any) -> Verdict:
    """A tie if their ranges of measured times overlap. A single timing has no range."""
    if ours.outcome != "right":
        return "missed"
    if theirs is None:
        return "alone"
    if ours.fastest <= theirs.upper_quartile and theirs.fastest <= ours.upper_quartile:
        return "tie"
    return "faster" if ours.seconds < theirs.seconds else "slower"


def _summary(races: dict[str, Race], long: dict[str, Race]) -> list[str]:
    lines = []
    for job in (job for job in _HEADLINE if job in long):
        ours, peer = long[job][RBK], _best_peer(long[job])
        name = _IN_HEADLINE.get(peer.contender, peer.contender) if peer else MISSING
        lines.append([_HEADLINE[job], name, str(ours.n), _time(ours, 1), _in_words(ours, peer)])
    header = ("Job", "Fastest other solver", "n", "rbk, seconds", "rbk is")
    text = escaped(" ".join(_score(len(races), long)))
    return [table(header, lines, 2), text] if lines else [text]


def _score(jobs: int, long: dict[str, Race]) -> Iterator[str]:
    """Sentences on all jobs, so that a loss outside the headline is not hidden."""
    pairs = {job: (race[RBK], _best_peer(race)) for job, race in long.items()}
    counts = Counter(_verdict(*pair) for pair in pairs.values())
    yield f"In the whole benchmark, rbk gets {jobs - counts['missed']} of the {jobs} jobs right."
    if raced := len(long) - counts["missed"]:
        yield (
            f"Of the {raced} that take it a millisecond or more, it wins {counts['faster']}, "
            f"ties {counts['tie']} and loses {counts['slower']}."
        )
    if counts["alone"]:
        yield f"On the other {counts['alone']}, no other solver that we tried was right in time."
    if lost := [job for job, pair in pairs.items() if _verdict(*pair) == "slower"]:
        ratios = {job: pairs[job][0].seconds / pairs[job][1].seconds for job in lost}
        worst = max(lost, key=ratios.__getitem__)
        yield f"At worst it is {_times(ratios[worst])} as slow, on the job “{worst}”."


def _in_words(ours: Any, theirs: Any) -> str:
    verdict = _verdict(ours, theirs)
    if verdict == "faster":
        return f"{_times(theirs.seconds / ours.seconds)} as fast"
    if verdict == "slower":
        return strong(f"{_times(ours.seconds / theirs.seconds)} as slow")
    if verdict == "missed":
        return strong("not right")
    return "tied" if verdict == "tie" else "the only one right in time"


def _jobs(races: dict[str, Race]) -> str:
    lines = []
    for job, race in races.items():
        ours, peer = race[RBK], _best_peer(race)
        names = [job, ours.setting, peer.contender if peer else MISSING]
        numbers = [str(ours.n), _time(ours, 1e3), scientific(ours.rel_error, 1)]
        lines.append([*names, *numbers, _in_words(ours, peer)])
    header = ("Job", "rbk's route", "Fastest other solver", "n", "rbk, ms", "True error", "rbk is")
    return table(header, lines, 3)


def _brief_jobs(races: dict[str, Race]) -> str:
    lines = []
    for job, race in races.items():
        ours, peer = race[RBK], _best_peer(race)
        name, time = (peer.contender, _time(peer, 1e6)) if peer else (MISSING, MISSING)
        lines.append([job, ours.setting, name, str(ours.n), _time(ours, 1e6), time])
    header = ("Job", "rbk's route", "Fastest other solver", "n", "rbk, µs", "That solver, µs")
    return table(header, lines, 3)


def _every_solver(races: dict[str, Race]) -> str:
    lines = [
        [job, *(_versus(race, *contenders) for contenders in _COLUMNS.values())]
        for job, race in races.items()
    ]
    return table(("Job", *_COLUMNS), lines)


def _versus(race: Race, *contenders: str) -> str:
    """The time of whichever of these took part, over rbk's."""
    ours, theirs = race[RBK], next((race[name] for name in contenders if name in race), None)
    if theirs is None:
        return MISSING
    if ours.outcome != "right":
        return strong("right") if theirs.outcome == "right" else theirs.outcome
    ratio = _times(theirs.seconds / ours.seconds)
    if theirs.outcome != "right":
        return f"> {ratio}" if theirs.outcome == "stopped" else theirs.outcome
    verdict = _verdict(ours, theirs)
    return "tie" if verdict == "tie" else strong(ratio) if verdict == "slower" else ratio


def _paper(races: dict[str, Race]) -> str:
    lines = [
        [
            job,
            *map(whole, (race[RBK].ell, race[RBK].passes, race[KRYLOV_TOLD].passes)),
            _versus(race, KRYLOV_TOLD),
        ]
        for job, race in races.items()
    ]
    return table(("Job", "rbk's ℓ", "rbk's passes", "SciPy's passes", KRYLOV_TOLD), lines)


def whole(value: float) -> str:
    return MISSING if math.isnan(value) else f"{value:.0f}"


def _time(row: Any, per_second: float) -> str:
    return significant(per_second * row.seconds) if row.outcome == "right" else row.outcome


def _times(ratio: float) -> str:
    return f"{significant(ratio, 2)}×"
