"""All that a report is written from, read from one result folder."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from rbk_cli.errors import InputError
from rbk_cli.plotting.groups import Group, split_groups
from rbk_cli.plotting.series import with_contenders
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
        """By problem: the points of the study of rivals, for ``draw_errors``."""
        rows = self.study(RIVALS)
        rows = rows.assign(passes=rows["steps"], point=rows["steps"])
        return {
            name: with_contenders(race, ["tol"])
            for name in RIVAL_PROBLEMS
            if len(race := rows[rows["problem"] == name])
        }


def read_sources(folder: Path) -> Sources:
    results, products = load_results(folder), PRODUCTS.load(folder)
    studies = STUDIES.load(folder)
    assessment = assess(results.runs, studies, results.manifest["invocations"])
    if assessment.runs.empty:
        raise InputError(
            f"{folder} holds none of the paper's experiments with the paper's settings. "
            "`rbk reproduce` runs them; `rbk figures` draws any other sweep."
        )
    products = products[products["environment"] == assessment.environment]
    models = cost_models(assessment, products)
    return Sources(results, assessment, products, models, STEPS.load(folder), studies)
