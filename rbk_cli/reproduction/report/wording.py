"""Changes, claims and verdicts as the short phrases that stand for values in the report."""

from collections import Counter
from collections.abc import Iterable

from rbk_cli.plotting.text import percent, scientific, significant
from rbk_cli.reproduction.claims.evidence import FULL, NUMPY, TRIANGLE, PlacedJudgement
from rbk_cli.reproduction.claims.judge import Claim, Judgement
from rbk_cli.reproduction.claims.rules import DIRECTION_ONLY, INCONCLUSIVE, VERDICTS

PRODUCT_NAMES = {FULL: "Full product", TRIANGLE: "One triangle", NUMPY: "NumPy"}
_KINDS = {
    "no-gain": "no saving",
    "no-change": "no change",
    "comparable": "about the same",
    "order": "of the order of",
    "at-most": "at most",
}
_DIRECTIONS = {
    "steps": {"less": "fewer steps", "more": "more steps"},
    "time_s": {"less": "faster", "more": "slower"},
    "sd": {"less": "varies less", "more": "varies more"},
}


def changes(values: Iterable[float], measure: str = "time_s") -> str:
    """The range of some changes in percent.

    >>> changes([-45.2]), changes([-60, -40], "steps"), changes([0.0])
    ('45% less', '40% to 60% fewer', 'no change')
    >>> changes([-13, 40]), changes([0, 8]), changes([-78, -78.2])
    ('13% less to 40% more', '0% to 8% more', '78% less')
    """
    less = "fewer" if measure == "steps" else "less"
    ordered = sorted(values)
    low, high = ordered[0], ordered[-1]
    low_size, high_size = (percent(value).lstrip("+−") for value in (low, high))
    if low_size == high_size == "0%":
        return "no change"
    if high <= 0 or high_size == "0%":
        return f"{_span(high_size, low_size)} {less}"
    if low >= 0 or low_size == "0%":
        return f"{_span(low_size, high_size)} more"
    return f"{low_size} {less} to {high_size} more"


def numbers(values: Iterable[float], digits: int = 2) -> str:
    """The range of some factors or counts.

    >>> numbers([2.93, 1.8]), numbers([3, 3])
    ('1.8 to 2.9', '3.0')
    """
    ordered = sorted(values)
    return _span(significant(ordered[0], digits), significant(ordered[-1], digits))


def our_values(claim: Claim, *values: float) -> str:
    """One value of a claim, or the two ends of a range."""
    if claim.against:
        return changes(values, claim.measure)
    return _span(scientific(values[0]), scientific(values[-1]))


def paper_value(claim: Claim) -> str:
    if claim.kind == "percent":
        return changes([claim.paper], claim.measure)
    if claim.kind in ("less", "more"):
        quantity = "sd" if claim.statistic == "sd" else claim.measure
        return _DIRECTIONS[quantity][claim.kind]
    label = _KINDS[claim.kind]
    return label if claim.against else f"{label} {claim.paper:g}"


def verdict_note(judgement: Judgement) -> str:
    """What the verdict's word leaves unsaid."""
    claim, ours = judgement.claim, judgement.ours
    if ours and claim.settled_by_mathematics:
        return "by mathematics"
    if judgement.tie and judgement.verdict == INCONCLUSIVE:
        return "a tie"
    if ours and judgement.verdict == DIRECTION_ONLY:
        size = "larger" if abs(ours.value) > abs(claim.paper) else "smaller"
        return f"a {size} {'saving' if claim.paper < 0 else 'increase'}"
    return ""


def count_verdicts(claims: Iterable[PlacedJudgement]) -> str:
    """Such as ``30 reproduced, 2 inconclusive``."""
    counts = Counter(judgement.verdict for _, judgement in claims)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def capitalized(text: str) -> str:
    """Unlike ``str.capitalize``, this leaves the other letters alone."""
    return text[:1].upper() + text[1:]


def _span(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"
