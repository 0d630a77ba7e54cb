"""The counts, as Markdown."""

from collections import Counter

COLUMNS = {
    "Problems": lambda verdict: True,
    "`converged`": lambda verdict: verdict.converged,
    "Broken": lambda verdict: verdict.broken,
    "Warnings": lambda verdict: verdict.status in ("stagnated", "max_steps"),
    "False alarms": lambda verdict: verdict.false_alarm,
    "Refused": lambda verdict: verdict.status == "refused",
    "Crashes": lambda verdict: verdict.status == "crashed",
}


def table(heading, groups):
    """One row for each group of verdicts that is not empty."""
    rows = [
        [heading, *COLUMNS, "Worst error"],
        ["---", *["---:"] * (len(COLUMNS) + 1)],
    ]
    for name, verdicts in groups.items():
        if verdicts:
            counts = [str(sum(map(counted, verdicts))) for counted in COLUMNS.values()]
            errors = [verdict.error for verdict in verdicts if verdict.converged]
            rows.append([name, *counts, f"{max(errors):.3g}" if errors else "–"])
    return _markdown(rows)


def shares(verdicts):
    """Of the converged solves, by the route that gave x."""
    names = [
        each.route + (", by a direct solve" if each.direct else "")
        for each in verdicts
        if each.converged
    ]
    counts = sorted(Counter(names).items())
    rows = [[name, str(count), f"{count / len(names):.0%}"] for name, count in counts]
    return _markdown([["Route", "Solves", "Share"], ["---", "---:", "---:"], *rows])


def _markdown(rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
