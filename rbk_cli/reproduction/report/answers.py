"""What the rows say to each finding, whichever way they fall.

Each function takes the finding's main claims that have a value.
"""

from dataclasses import dataclass

import pandas as pd

from rbk_cli.paper.methods import METHODS
from rbk_cli.plotting.text import MISSING, scientific, significant
from rbk_cli.reproduction.claims.evidence import FULL, NUMPY, TRIANGLE, Evidence, PlacedJudgement
from rbk_cli.reproduction.claims.judge import LEAST_PROCESSES, Judgement, judge
from rbk_cli.reproduction.claims.rules import NOT_JUDGED, NOT_REPRODUCED, REPRODUCED, ROUNDING_FLOOR
from rbk_cli.reproduction.products import change, mean_by_ell
from rbk_cli.reproduction.report.sources import Sources
from rbk_cli.reproduction.report.wording import changes, numbers
from rbk_cli.reproduction.saved_tables import CORRECTED, UNCORRECTED, WHOLE_H

_WITH_PRODUCT = {
    FULL: "a product that reads all of A",
    TRIANGLE: "a product that reads one triangle of a symmetric A",
    NUMPY: "NumPy's `A @ X`",
}
# From results/paper in the commits e2fd84c, 1dc44c5 and d478b2f, each measured on two cores.
_OTHER_MACHINES = (
    "The saving also depends on the machine. We tried other machines with an earlier product, "
    "which is slower on wide blocks. On an AMD EPYC with AVX-512, 15 columns of the full "
    "product cost at most 1.3 times one, and the finding held, with 25% to 70% less time. On a "
    "slow one without AVX-512, they cost up to 4.4 times one, and the finding mostly failed. For "
    "Phillips from ℓ = 1 to 20 with the product that reads one triangle, we predicted 8% less time "
    "on the first of these machines, and measured 40% more on an Intel Xeon."
)
_THAT_CLAIM = ("phillips", "rcbl-time-1-20")


@dataclass(frozen=True)
class Answer:
    paper: str
    ours: str
    """Each in a few words, for a table."""
    sentences: list[str]
    condition: str = ""
    """What the finding's outcome rests on."""

    @property
    def text(self) -> str:
        return " ".join(self.sentences)


NOT_RUN = Answer(MISSING, MISSING, ["`rbk reproduce` runs what it needs."])


def steps(_: Sources, claims: list[PlacedJudgement]) -> Answer:
    cases = _percentages(claims, "steps")
    paper, ours = _paper(cases) if cases else "fewer steps", _ours(cases or claims)
    sentences = [f"The paper reports {paper}; in the same cases we count {ours}."]
    return Answer(paper, ours, sentences + _vectors(claims))


def time(sources: Sources, claims: list[PlacedJudgement]) -> Answer:
    cases = _percentages(claims, "time_s")
    sentences = ["The saving needs a product in which extra columns are nearly free."]
    sentences += [f"The paper reports {_paper(cases)}."] if cases else []
    ours = []
    for kernel, product in _WITH_PRODUCT.items():
        if timed := [(e, one) for e, one in cases if e.kernel == kernel and e.full_size]:
            sentences.append(f"With {product}, we measure {_ours(timed)}.")
            ours.append(_ours(timed))
        elif kernel != NUMPY and (values := _predicted(sources, kernel)):
            saving = f"{changes(values.values())} time"
            sentences.append(f"With {product}, we predict {saving} at the paper's size.")
            ours += [f"{saving}, predicted"] * (kernel == FULL)
        elif kernel == NUMPY and (best := _best_block_sizes(sources, kernel)):
            wins = f"a single vector wins on {best.count(1) or 'none'} of {len(best)} problems"
            sentences.append(f"With {product}, we predict that {wins}.")
            ours.append(f"With NumPy's product we predict that {wins}")
    sentences.append(_OTHER_MACHINES)
    if (here := _predicted(sources, TRIANGLE).get(_THAT_CLAIM)) is not None:
        sentences.append(f"For this run's machine we predict {changes([here])}.")
    return Answer(
        _paper(cases) if cases else "less time",
        ". ".join(ours) or "not timed at the paper's size",
        sentences,
        "on this machine" if any(evidence.full_size for evidence, _ in cases) else "",
    )


def _best_block_sizes(sources: Sources, kernel: str) -> list[int]:
    return [times.idxmin() for one in sources.models if (times := one.times(kernel)) is not None]


def _predicted(sources: Sources, kernel: str) -> dict[tuple[str, str], float]:
    return {
        (model.evidence.experiment.spec.name, claim.id): change(claim, times)
        for model in sources.models
        if (times := model.predicted(kernel)) is not None
        for claim in model.claims
        if claim.kind == "percent"
    }


def ranking(sources: Sources, _: list[PlacedJudgement]) -> Answer:
    paper = "ahead on all 6 problems"
    complete = [one for one in sources.assessment.dense if one.complete]
    timed = [one for one in complete if one.full_size]
    column, noun = ("time_s", "time") if timed else ("steps", "steps")
    leads = [_classical_lead(one, column) for one in timed or complete]
    if not leads:
        return Answer(paper, MISSING, ["No problem has all three methods at every ℓ."])
    ahead = f"ahead in {noun} on {sum(lead < 0 for lead in leads)} of {len(leads)} problems"
    lead = f"{changes(leads, column)} {noun}"
    sentences = [
        f"With each method at its best ℓ, the classical one is {ahead}.",
        f"It takes {lead} than the better of the others.",
    ]
    return Answer(paper, f"{ahead}, with {lead}", sentences)


def _classical_lead(evidence: Evidence, column: str) -> float:
    best = evidence.runs.groupby(["method", "ell"])[column].mean().groupby("method").min()
    classical = evidence.experiment.classical
    return float(100 * (best[classical] / best.drop(classical).min() - 1))


def other_blocks(_: Sources, claims: list[PlacedJudgement]) -> Answer:
    """Loop-interchange's steps are left out of the amounts: any change in them is rounding."""
    paper, ours, sentences = [], [], []
    if cases := _percentages(claims, "time_s"):
        judged = [(evidence, one) for evidence, one in cases if one.verdict != NOT_JUDGED]
        paper.append(_paper(judged or cases))
        ours.append(_ours(judged) if judged else "time not judged")
        here = f"; in the same cases we measure {ours[-1]}" if judged else ", on larger matrices"
        sentences.append(f"The paper reports {paper[-1]}{here}.")
        sentences.append(
            "If extra columns cost nothing, the time would follow the steps, and those cases would "
            f"take {_amount([_steps_alone(*case) for case in judged or cases], 'time_s')}."
        )
    if cases := [c for c in _percentages(claims, "steps") if "global" in c[1].claim.strategies]:
        paper.append(f"{_paper(cases)} (global)")
        ours.append(f"{_ours(cases)} (global)")
        sentences.append(
            f"For the global method it reports {_paper(cases)}; we count {_ours(cases)}."
        )
    sentences.append("Loop-interchange can save steps only by rounding.")
    return Answer("; ".join(paper) or "fewer steps", "; ".join(ours) or "no change", sentences)


def _steps_alone(evidence: Evidence, judgement: Judgement) -> float:
    own = evidence.runs[evidence.runs["method"].isin(judgement.claim.of.methods)]
    return change(judgement.claim, mean_by_ell(own, "steps"))


def tolerance(sources: Sources, _: list[PlacedJudgement]) -> Answer:
    runs = sources.assessment.runs
    reached = [f"{_reached(rows)} reach {tol:g}" for tol, rows in runs.groupby("tol", sort=False)]
    sentences = [f"The paper's runs end at or near their tolerance. Here {' and '.join(reached)}."]
    if (runs["status"] == "stagnated").any():
        sentences.append("In a run that stagnates above it, RDBI has become rounding noise.")
    ours, condition = f"{_reached(runs)} reach it", ""
    if any(one.experiment.at_rounding_floor for one in sources.assessment.dense):
        condition = "with our correction"
        sentences.append("At 1e-15 we correct the small √H and H⁻¹. The paper names no such step.")
        corrected, plain = sources.study(CORRECTED), sources.study(UNCORRECTED)
        if len(corrected) and len(plain):
            share = (plain["status"] == "converged").mean()
            ours += f". Without the correction, {share:.0%} reach 1e-15 in a smaller study"
            sentences += [
                f"On those problems at n = {plain['n'].iloc[0]}, {_reached(corrected)} reach 1e-15 "
                f"with the correction, and {_reached(plain)} without it.",
                f"Without it the final RDBI is at most {scientific(plain['rdbi'].max())}.",
            ]
        else:
            sentences.append("The study without the correction was not run.")
    for tol, rows in runs.dropna(subset="rel_error").groupby("tol", sort=False):
        sentences += _true_errors(rows, tol)
    return Answer("RDBI at or near the tolerance", ours, sentences, condition)


def _reached(runs: pd.DataFrame) -> str:
    return f"{(runs['status'] == 'converged').sum()} of {len(runs)} runs"


def _true_errors(runs: pd.DataFrame, tol: float) -> list[str]:
    if tol < ROUNDING_FLOOR:
        return [f"At {tol:g} the true error is at most {scientific(runs['rel_error'].max())}."]
    is_global = runs["method"].map(lambda name: METHODS[name].strategy == "global")
    groups = {"classical and loop-interchange": runs[~is_global], "global": runs[is_global]}
    counts = " and in ".join(
        f"{(rows['rel_error'] > tol).sum() or 'none'} of the {len(rows)} {name} runs"
        for name, rows in groups.items()
        if len(rows)
    )
    sentences = [f"The true error, which the paper omits, exceeds {tol:g} in {counts}."]
    worst = runs.loc[runs["rel_error"].idxmax()]
    if worst["rel_error"] > tol:
        sentences.append(
            f"At worst it is {significant(worst['rel_error'] / tol, 2)} times the tolerance, for "
            f"{worst['method'].upper()} on {worst['problem'].capitalize()}."
        )
    return sentences


def networks(sources: Sources, claims: list[PlacedJudgement]) -> Answer:
    paper, ours, sentences, speedups = [], [], [], []
    for evidence, judgement in claims:
        assert judgement.ours
        printed = pd.Series(evidence.experiment.medians["time_s"])
        name, network = printed.idxmin(), _network(evidence)
        lead = changes([100 * (printed[name] / printed.drop(name).min() - 1)])
        here = changes([judgement.ours.value]) + ", a tie" * judgement.tie
        paper.append(f"{name.upper()} on {network}: {lead} time than the next")
        ours.append(f"{name.upper()} on {network}: {here}")
        sentences.append(
            f"On {network} the paper's fastest is {name.upper()}, with a median time {lead} than "
            f"the next. Against the better of the other two we measure {here}."
        )
        if evidence.process_count >= LEAST_PROCESSES:
            interval = changes([judgement.ours.low, judgement.ours.high])
            sentences.append(
                f"Over {evidence.process_count} processes, with their noise, that is {interval}."
            )
        overhead = evidence.loop_overhead if METHODS[name].strategy == "loop-interchange" else None
        if overhead is not None and 0 < judgement.ours.value < overhead:
            sentences.append(
                f"Our loop-interchange step takes {changes([overhead])} time than a global one, "
                "for the same arithmetic. That overhead is larger than the gap, so the verdict on "
                f"{network} describes our code, and does not settle the paper's claim."
            )
        means = evidence.processes.groupby(["ell", "method"])["time_s"].mean().unstack("ell")
        if 1 in means:
            speedups += list((means[evidence.experiment.cells.ells[0]] / means[1]).dropna())
    if any(judgement.verdict == NOT_JUDGED for _, judgement in claims):
        sentences.append(
            f"A verdict needs these times from {LEAST_PROCESSES} fresh processes, and that study "
            "was not run. `rbk reproduce` runs it, unless it solves on other machines."
        )
    sentences.append(
        "These rankings depend on the code as well as the method. Our global and loop-interchange "
        "methods take a shortcut: they evaluate f only on b's part of H."
    )
    if whole := _without_shortcut(sources, claims):
        values = {network: changes([value]) for network, value in whole.items()}
        each = " and ".join(f"{value} on {network}" for network, value in values.items())
        sentences.append(
            f"With f on the whole H, as the paper writes it, one process gives {each}."
        )
        ours.append(f"Without our shortcut for f(H): {' and '.join(values.values())}")
        sentences += [
            f"That reverses the result on {_network(evidence)}, so the verdict there describes "
            "our code, and does not settle the paper's claim."
            for evidence, one in claims
            if _reverses(one.verdict, whole.get(_network(evidence), 0))
        ]
    if speedups:
        faster = f"{numbers(speedups)} times as fast"
        sentences.append(f"The paper tries only ℓ = 3. At ℓ = 1 each method is {faster}.")
        ours.append(f"ℓ = 1 is {faster}")
    return Answer(". ".join(paper), ". ".join(ours), sentences, "in our code")


def _without_shortcut(sources: Sources, claims: list[PlacedJudgement]) -> dict[str, float]:
    """By network: the same claim's value, with f on the whole H."""
    rows, values = sources.study(WHOLE_H), {}
    for evidence, judgement in claims:
        own = rows[rows["problem"] == evidence.experiment.spec.name]
        if ours := judge(judgement.claim, own).ours:
            values[_network(evidence)] = ours.value
    return values


def _reverses(verdict: str, value: float) -> bool:
    """Whether a change of ``value`` percent goes against this verdict on a claim of less time."""
    return (verdict == REPRODUCED and value > 0) or (verdict == NOT_REPRODUCED and value < 0)


def _network(evidence: Evidence) -> str:
    return evidence.experiment.title.split()[0]


def _vectors(claims: list[PlacedJudgement]) -> list[str]:
    """What the claims with a random b rest on."""
    studies = [evidence.several_b for evidence, _ in claims if evidence.experiment.has_random_b]
    if not studies:
        return []
    if any(rows.empty for rows in studies):
        return ["Where b is random, this rests on one b: the study of several was not run."]
    count, n = studies[0]["seed"].nunique(), studies[0]["n"].iloc[0]
    return [f"Where b is random, we count over {count} of them, at n = {n}."]


def _percentages(claims: list[PlacedJudgement], measure: str) -> list[PlacedJudgement]:
    return [c for c in claims if (c[1].claim.kind, c[1].claim.measure) == ("percent", measure)]


def _amount(values: list[float], measure: str) -> str:
    text, noun = changes(values, measure), "steps" if measure == "steps" else "time"
    return f"{text} in {noun}" if text == "no change" else f"{text} {noun}"


def _paper(cases: list[PlacedJudgement]) -> str:
    return _amount([one.claim.paper for _, one in cases], cases[0][1].claim.measure)


def _ours(cases: list[PlacedJudgement]) -> str:
    return _amount([one.ours.value for _, one in cases if one.ours], cases[0][1].claim.measure)
