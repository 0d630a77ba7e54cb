"""All that a report is written from, read from one result folder."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from rbk_cli.errors import InputError
from rbk_cli.gallery.registry import find_problem
from rbk_cli.paper.methods import METHODS
from rbk_cli.plotting.groups import Group, split_groups
from rbk_cli.reproduction.claims.data import problem_labels
from rbk_cli.reproduction.claims.evidence import Assessment, assess
from rbk_cli.reproduction.products import CostModel, cost_models, mean_by_ell
from rbk_cli.reproduction.saved_tables import (
    DECAY,
    DECAY_SIZES,
    PRODUCTS,
    RIVALS,
    STEPS,
    STUDIES,
    study_rows,
)
from rbk_cli.reproduction.studies import RIVAL_PROBLEMS
from rbk_cli.store.schema import Results, load_results
from rbk_cli.sweeps.rivals.registry import NYSTROM_CG, SKETCHED

CLASSICAL, SINGLE = "the classical method", "one reorthogonalized vector"
RIVAL_NAMES = {SKETCHED: "sketched FOM", NYSTROM_CG: "Nyström CG"}
EIGENVALUES = {
    "decay-uniform": "k/n (evenly spaced)",
    "decay-harmonic": "1/k",
    "decay-quadratic": "1/k²",
    "decay-geometric": "1/2ᵏ",
}


@dataclass(frozen=True)
class Sources:
    results: Results
    assessment: Assessment
    products: pd.DataFrame
    """Those timed in the environment of the assessment."""
    models: list[CostModel]
    steps: pd.DataFrame
    studies: pd.DataFrame

    def study(self, name: str) -> pd.DataFrame:
        table = self.steps if (self.steps["study"] == name).any() else self.studies
        return study_rows(table, name, self.assessment.environment)

    @cached_property
    def groups(self) -> list[Group]:
        return split_groups(self.results)

    @cached_property
    def decays(self) -> dict[str, pd.Series]:
        """By problem of the study of decay: the steps at each ℓ."""
        rows = self.study(DECAY)
        steps = {name: mean_by_ell(rows[rows["problem"] == name], "steps") for name in EIGENVALUES}
        return {name: one.dropna() for name, one in steps.items() if one.notna().any()}

    def decay_shares(self, name: str) -> pd.Series:
        """By n: the steps of the block, in percent of those of one vector."""
        rows = self.study(DECAY_SIZES)
        steps = rows[rows["problem"] == name].pivot(index="n", columns="ell", values="steps")
        return 100 * steps.iloc[:, -1] / steps.iloc[:, 0]

    @cached_property
    def races(self) -> dict[str, pd.DataFrame]:
        """By the problem's title: the rows of the study of rivals, with a column ``contender``."""
        rows = self.study(RIVALS)
        own = rows["reorth"].map({"none": CLASSICAL, "full": SINGLE})
        names = own.where(rows["method"].isin(METHODS), rows["method"].map(RIVAL_NAMES))
        rows = rows.assign(contender=names)
        return {
            problem_labels().get(name) or find_problem(name).title: race
            for name in RIVAL_PROBLEMS
            if len(race := rows[rows["problem"] == name])
        }


def read_sources(folder: Path) -> Sources:
    results, products = load_results(folder), PRODUCTS.load(folder)
    studies = STUDIES.load(folder)
    assessment = assess(results.runs, studies)
    if assessment.runs.empty:
        raise InputError(
            f"{folder} holds none of the paper's experiments with the paper's settings. "
            "`rbk reproduce` runs them; `rbk figures` draws any other sweep."
        )
    products = products[products["environment"] == assessment.environment]
    models = cost_models(assessment, products)
    return Sources(results, assessment, products, models, STEPS.load(folder), studies)
