"""The page's tables of whole solves: who wins each race, and by how much."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, Literal

import pandas as pd

from rbk_cli.bench import rows
from rbk_cli.bench.rows import PEERS, RBK
from rbk_cli.plotting.text import MISSING, escaped, scientific, significant, strong, table

Race = dict[str, Any]  # one job's rows, by contender
Verdict = Literal["faster", "tie", "slower", "alone", "missed"]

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
    "Log det of a kernel": "Log-determinant of a covariance",
}
_IN_HEADLINE = {
    **{peer: f"SciPy's {peer}" for peer in (rows.EXPM_MULTIPLY, *rows.DIRECT)},
    rows.KRYLOV_DEFAULT: "SciPy's funm_multiply_krylov",
    rows.KRYLOV_TUNED: "SciPy's funm_multiply_krylov, tuned",
}


def race_sections(solves: pd.DataFrame) -> dict[str, list[str]]:
    races = {
        str(job): {row.contender: row for row in group.itertuples()}
        for job, group in solves.groupby("case", sort=False)
    }
    if not races:
        return {}
    found = {"Summary": _summary(races), "Jobs": [_jobs(races)]}
    if lost := {job: race for job, race in races.items() if _slowness(race)}:
        found["Losses"] = [_jobs(lost)]
    return found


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


def _slowness(race: Race) -> float:
    """rbk's time over the best peer's if rbk loses, and else 0."""
    ours, peer = race[RBK], _best_peer(race)
    return ours.seconds / peer.seconds if _verdict(ours, peer) == "slower" else 0


def _summary(races: dict[str, Race]) -> list[str]:
    lines = []
    for job in (job for job in _HEADLINE if job in races):
        ours, peer = races[job][RBK], _best_peer(races[job])
        name = _IN_HEADLINE.get(peer.contender, peer.contender) if peer else MISSING
        lines.append([_HEADLINE[job], name, str(ours.n), _time(ours, 1), _in_words(ours, peer)])
    header = ("Job", "Fastest other solver", "n", "rbk, seconds", "rbk is")
    text = escaped(" ".join(_score(races)))
    return [table(header, lines, 2), text] if lines else [text]


def _score(races: dict[str, Race]) -> Iterator[str]:
    """Sentences on all jobs, so that a loss outside the headline is not hidden."""
    counts = Counter(_verdict(race[RBK], _best_peer(race)) for race in races.values())
    right = len(races) - counts["missed"]
    yield f"In the whole benchmark, rbk gets {right} of the {len(races)} jobs right."
    yield f"It wins {counts['faster']}, ties {counts['tie']} and loses {counts['slower']}."
    if counts["alone"]:
        yield f"On the other {counts['alone']}, no other solver that we tried was right in time."
    if counts["slower"]:
        worst = max(races, key=lambda job: _slowness(races[job]))
        yield f"At worst it is {_times(_slowness(races[worst]))} as slow, on the job “{worst}”."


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
        names = [job, peer.contender if peer else MISSING]
        numbers = [str(ours.n), _time(ours, 1e3), scientific(ours.rel_error, 1)]
        lines.append([*names, *numbers, _in_words(ours, peer)])
    header = ("Job", "Fastest other solver", "n", "rbk, ms", "True error", "rbk is")
    return table(header, lines, 2)


def _time(row: Any, per_second: float) -> str:
    return significant(per_second * row.seconds) if row.outcome == "right" else row.outcome


def _times(ratio: float) -> str:
    return f"{significant(ratio, 2)}×"
