"""The paper's experiments and claims, as ``configs/`` holds them."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from rbk_cli.files.toml import read_toml
from rbk_cli.gallery.registry import ProblemSpec, find_problem
from rbk_cli.paper.methods import METHODS, methods_for
from rbk_cli.reproduction.claims.judge import Claim, Side
from rbk_cli.reproduction.claims.rules import ROUNDING_FLOOR
from rbk_cli.shipped import shipped_folder
from rbk_cli.sweeps.config import load_config


@dataclass(frozen=True)
class Experiment:
    """A figure or table of the paper."""

    name: str
    place: str
    section: str
    title: str
    error_bound: float
    spec: ProblemSpec
    """The problem at the paper's size."""
    cells: Side
    claims: tuple[Claim, ...]
    medians: dict[str, dict[str, float]] = field(default_factory=dict)
    """What a table of the paper prints, by column of ``runs.csv`` and method."""

    @property
    def label(self) -> str:
        """A short name, such as ``Shaw (Figure 6)``."""
        return f"{self.title.partition(',')[0]} ({self.place})"

    @property
    def has_random_b(self) -> bool:
        return self.spec.rhs == "random"

    @property
    def at_rounding_floor(self) -> bool:
        return self.spec.tol < ROUNDING_FLOOR

    @property
    def classical(self) -> str:
        return next(name for name in self.cells.methods if METHODS[name].strategy == "classical")


@cache
def paper_experiments() -> tuple[Experiment, ...]:
    paths = sorted((shipped_folder("configs") / "claims").glob("*.toml"))
    return tuple(map(_read_experiment, paths))


def _read_experiment(path: Path) -> Experiment:
    sweep = load_config(path.parent.parent / path.name)
    spec = find_problem(sweep.problem[0])
    cells = Side(tuple(methods_for(spec.hermitian)), sweep.ell or ())
    table = read_toml(path)
    claims = tuple(_read_claim(entry, cells) for entry in table.pop("claim"))
    return Experiment(path.stem, spec=spec, cells=cells, claims=claims, **table)


def _read_claim(entry: dict[str, Any], every: Side) -> Claim:
    def side(methods: Any = every.methods, ells: Any = every.ells, **rest: str) -> Side:
        return Side(tuple(methods), tuple(ells), **rest)

    entry |= {key: side(**entry[key]) for key in ("of", "against") if key in entry}
    return Claim(**entry)
