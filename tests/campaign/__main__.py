"""Run the campaign, and print its tables and the seeds that failed."""

import itertools
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter, process_time

import click
from tqdm import tqdm

from campaign.draw import FAMILIES, ROUTES, draw, family_and_route
from campaign.judge import judge, solve
from campaign.references import HAS_LONG_DOUBLE
from campaign.table import shares, table

FAILURES = {
    "broken": lambda verdict: verdict.broken,
    "crashed": lambda verdict: verdict.status == "crashed",
    "refused-on-auto": lambda verdict: verdict.wrongly_refused,
}
LISTS = FAILURES | {
    "false-alarm": lambda verdict: verdict.false_alarm,
    "warned": lambda verdict: verdict.status in ("stagnated", "max_steps"),
    "refused": lambda verdict: verdict.status == "refused",
}
MOST_FALSE_ALARMS = 0.02


@click.command()
@click.option("--count", default=20_000, show_default=True, help="How many problems.")
@click.option("--first", default=0, show_default=True, help="The seed to start from.")
@click.option("--family", type=click.Choice(FAMILIES), multiple=True, help="Skip other families.")
@click.option("--route", type=click.Choice(ROUTES), multiple=True, help="Skip other routes.")
@click.option("--list", "lists", type=click.Choice(LISTS), multiple=True, help="List these too.")
@click.option("--slowest", default=0, help="List this many of the slowest problems.")
@click.option("--seed", type=int, help="Solve this one problem, and show its steps or traceback.")
@click.option("--processes", default=2, show_default=True)
@click.option("--write", type=Path, help="Put the tables in this page, between its two marks.")
def main(count, first, family, route, lists, slowest, seed, processes, write):
    """Test the promise of `converged` on seeded problems.

    Fails on a broken promise, a crash, a refusal by `auto` of a problem that has an answer, or more
    than 2% false alarms: warnings on a result whose error is at most tol.
    """
    if not HAS_LONG_DOUBLE:
        raise click.ClickException("The references need a long double wider than double.")
    if seed is not None:
        case = draw(seed)
        print(case, judge(case), sep="\n")
        print(*solve(case).history, sep="\n")
        return

    def is_wanted(seed):
        its_family, its_route = family_and_route(seed)
        return its_family in (family or FAMILIES) and its_route in (route or ROUTES)

    began = perf_counter()
    seeds = list(itertools.islice(filter(is_wanted, itertools.count(first)), count))
    with ProcessPoolExecutor(processes) as pool:
        runs = list(tqdm(pool.map(run, seeds, chunksize=10), total=len(seeds), disable=None))
    verdicts, descriptions, seconds, free = zip(*runs, strict=True)

    for name in dict.fromkeys([*FAILURES, *lists]):
        for verdict, description in zip(verdicts, descriptions, strict=True):
            if LISTS[name](verdict):
                print(f"{name}: {description}")
    for spent, description in sorted(zip(seconds, descriptions, strict=True))[::-1][:slowest]:
        print(f"{spent:.1f} s: {description}")
    by_family = {name: [] for name in FAMILIES}
    for seed, verdict in zip(seeds, verdicts, strict=True):
        by_family[family_and_route(seed)[0]].append(verdict)
    print(table("Family", by_family))
    print(text := tables(verdicts, free))
    if write:
        before, _, after = re.split(
            "(?<=<!-- campaign -->)|(?=<!-- /campaign -->)", write.read_text("utf-8")
        )
        write.write_text(before + text + after, "utf-8")

    failures = {name: sum(map(failed, verdicts)) for name, failed in FAILURES.items()}
    false_alarms = sum(verdict.false_alarm for verdict in verdicts) / len(verdicts)
    doubtful = sum(verdict.doubt > 1 for verdict in verdicts)
    print(*(f"{number} {name}," for name, number in failures.items()), end=" ")
    print(f"{false_alarms:.2%} false alarms.")
    print(f"{doubtful} problems are so ill-conditioned that the reference may be off by over tol.")
    print(f"{perf_counter() - began:.0f} s, and {sum(seconds):.0f} s of CPU time.")
    sys.exit(any(failures.values()) or false_alarms > MOST_FALSE_ALARMS)


def run(seed):
    began = process_time()
    case = draw(seed)
    verdict = judge(case)
    free = case.options["route"] == "auto" and "ell" not in case.options
    return verdict, f"seed {seed}: {case}: {verdict}", process_time() - began, free


def tables(verdicts, free):
    by_route = {name: [] for name in ROUTES}
    for verdict in verdicts:
        by_route[verdict.route].append(verdict)
    by_route["none, under `auto`"] = by_route.pop("auto")
    by_route["All"] = verdicts
    parts = [
        table("Route", by_route),
        "With no option but `tol`, these routes gave the `converged` results:",
        shares(itertools.compress(verdicts, free)),
    ]
    return "\n" + "".join(f"{part}\n\n" for part in parts)


if __name__ == "__main__":
    main()
