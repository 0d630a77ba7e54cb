"""All that a report is written from, read from one result folder."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from rbk_cli.errors import InputError
from rbk_cli.reproduction.claims.evidence import Assessment, assess
from rbk_cli.reproduction.products import CostModel, cost_models
from rbk_cli.reproduction.saved_tables import PRODUCTS, STEPS, STUDIES, study_rows
from rbk_cli.store.schema import Results, load_results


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
