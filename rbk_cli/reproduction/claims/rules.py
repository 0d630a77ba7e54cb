"""The rules that turn a measured value and its interval into a verdict.

A comparison is measured in percent: 100 × (subject / baseline − 1). A level is measured as it is.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

REPRODUCED = "reproduced"
DIRECTION_ONLY = "direction only"
NOT_REPRODUCED = "not reproduced"
INCONCLUSIVE = "inconclusive"
NOT_JUDGED = "not judged"
NOT_RUN = "not run"
VERDICTS = (REPRODUCED, DIRECTION_ONLY, NOT_REPRODUCED, INCONCLUSIVE, NOT_JUDGED, NOT_RUN)

POINTS = 10  # how far a percentage may lie from the paper's
NEGLIGIBLE = 5  # percent; the smallest change that the paper calls a gain is 8
ROUNDING_FLOOR = 1e-13  # under this tolerance, rounding decides when RDBI passes it


@dataclass(frozen=True)
class Interval:
    """A value with its 95% interval."""

    value: float
    low: float
    high: float


def _percent(ours: Interval, paper: float) -> str:
    sign = 1 if paper > 0 else -1
    low, high = sorted((sign * ours.low, sign * ours.high))
    if low > 0:
        near = sign * ours.value > 0 and abs(ours.value - paper) <= POINTS
        return REPRODUCED if near else DIRECTION_ONLY
    return INCONCLUSIVE if high > 0 and high >= abs(paper) - POINTS else NOT_REPRODUCED


def _between(ours: Interval, low: float, high: float) -> str:
    """Judge the claim that the value lies strictly between ``low`` and ``high``."""
    if (ours.low > low or low == -inf) and (ours.high < high or high == inf):
        return REPRODUCED
    return NOT_REPRODUCED if ours.high <= low or ours.low >= high else INCONCLUSIVE


# By a claim's kind: the verdict on our interval and the paper's value. docs/reproduction.md puts
# each rule in words.
RULES: dict[str, Callable[[Interval, float], str]] = {
    "percent": _percent,
    "less": lambda ours, _: _between(ours, -inf, 0),
    "more": lambda ours, _: _between(ours, 0, inf),
    "no-gain": lambda ours, _: _between(ours, -NEGLIGIBLE, inf),
    "no-change": lambda ours, _: _between(ours, -NEGLIGIBLE, NEGLIGIBLE),
    "comparable": lambda ours, _: _between(ours, -POINTS, POINTS),
    "order": lambda ours, paper: _between(ours, -inf, 10 * paper),
    "at-most": lambda ours, paper: REPRODUCED if ours.value <= paper else NOT_REPRODUCED,
}


def outcome(verdicts: Sequence[str]) -> str:
    """The verdicts on a finding's main claims, as one label. Each must be reproduced to hold."""
    counts = Counter(verdicts)
    agree, disagree = counts[REPRODUCED] + counts[DIRECTION_ONLY], counts[NOT_REPRODUCED]
    judged = agree + disagree + counts[INCONCLUSIVE]
    if not judged:
        return "Not judged" if counts[NOT_JUDGED] else "Not run"
    if counts[REPRODUCED] == len(verdicts):
        return "Holds"
    if 2 * disagree > judged:
        return "Fails"
    if agree:
        return "Holds in part"
    return "Fails in part" if disagree else "Too close to call"
