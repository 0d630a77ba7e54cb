"""From edges to an adjacency matrix: one rule for weights and repeats, in every graph format."""

import cmath
import csv
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import excerpt
from rbk_cli.files.text.numbers import parse_number

NO_WEIGHT = "none"


@dataclass(frozen=True)
class GraphOptions:
    undirected: bool
    weight: str | None  # a column or attribute, NO_WEIGHT, or None to look for one
    columns: tuple[str, str] | None  # of the source and the target

    @property
    def names_weight(self) -> bool:
        return self.weight not in (None, NO_WEIGHT)

    @property
    def names(self) -> list[str]:
        """The names that the header must hold. Numbers from 1 count columns, but 0 is a name."""
        columns = list(self.columns or ())
        if "0" in columns:
            return columns
        weights = [str(self.weight)] if self.names_weight else []
        return [name for name in columns + weights if not name.isdecimal()]


class Link(NamedTuple):
    source: Any
    target: Any
    attributes: dict[str, Any]
    directed: bool = True


def graph_options(undirected: bool, weight: object, columns: object) -> GraphOptions:
    if weight is not None:
        weight = NO_WEIGHT if str(weight).lower() == NO_WEIGHT else str(weight)
    return GraphOptions(undirected, weight, None if columns is None else two_columns(columns))


def two_columns(value: Any) -> tuple[str, str]:
    """Two names or numbers, from a pair of them or from a line of CSV."""
    parts = next(csv.reader([" ".join(value.splitlines())])) if isinstance(value, str) else value
    names = [str(part).strip() for part in parts] if isinstance(parts, list | tuple) else []
    if len(names) != 2 or not all(names) or names[0] == names[1]:
        hint = " The weight has an option of its own." if len(names) == 3 else ""
        raise InputError(
            f"columns must be two names or numbers, as in from,to, not {value!r}.{hint}"
        )
    return names[0], names[1]


def adjacency_matrix(
    n: int, ends: np.ndarray, weights: np.ndarray | None, *, directed: Any, notices: list[str]
) -> sparse.csr_array:
    """A[source, target] = weight, for ``ends`` of shape (2, edges).

    Repeated edges merge into one, whose weight is the sum of theirs, or 1 if there are none. An
    undirected graph that lists every edge both ways is taken as it stands. A loop is not doubled.
    ``directed`` holds for all edges, or is an array with a value for each.
    """
    if np.any(directed) and not np.all(directed):
        back = ~directed & (ends[0] != ends[1])
        ends = np.hstack([ends, ends[::-1, back]])
        weights = None if weights is None else np.append(weights, weights[back])
    count = ends.shape[1]
    values = np.ones(count) if weights is None else weights
    A = sparse.coo_array((values, tuple(ends)), shape=(n, n)).tocsr()
    repeats = count - A.nnz
    if not np.any(directed):
        loops = sparse.diags_array(A.diagonal(), format="csr")
        if A.nnz > loops.nnz and _is_symmetric(A):
            notices.append("Every edge is listed in both directions; each pair is one edge.")
        else:
            A = sparse.coo_array((values, (ends.max(axis=0), ends.min(axis=0))), (n, n)).tocsr()
            repeats = count - A.nnz
            A = A + (A - loops).T
    if weights is None:
        A.data[:] = 1
    if repeats:
        rule = "each edge counts once" if weights is None else "their weights are added"
        notices.append(f"Repeated edges: {repeats}; {rule}.")
    return A


def _is_symmetric(A: sparse.csr_array) -> bool:
    degrees_agree = np.array_equal(np.diff(A.indptr), np.bincount(A.indices, minlength=A.shape[0]))
    return degrees_agree and (A != A.T).nnz == 0


def attribute_weights(
    edges: list[Link], defaults: dict[str, Any], wanted: str | None, notices: list[str]
) -> np.ndarray | None:
    if wanted == NO_WEIGHT:
        return None
    names = sorted({name for edge in edges for name in edge.attributes} | set(defaults))
    keys = [wanted.lower()] if wanted else ["weight", "value"]
    found = (name for key in keys for name in names if name.lower() == key)
    name = wanted if wanted in names else next(found, None)
    if name is None:
        others = ", ".join(excerpt(name) for name in names if name not in ("id", "label"))
        if wanted:
            raise InputError(f"no edge has the attribute {wanted!r}. They have {others or 'none'}.")
        if others:
            notices.append(f"No attribute is named weight, so each edge has 1. Ignored: {others}.")
        return None
    if name not in defaults and (missing := sum(name not in e.attributes for e in edges)):
        notices.append(f"Edges without a {name}: {missing}; they get 1.")
    weights = []
    for source, target, data, _ in edges:
        text = str(data.get(name, defaults.get(name, 1)))
        weight = None if "," in text else parse_number(text)
        if weight is None or not cmath.isfinite(weight):
            raise InputError(
                f"the {name} of the edge from {source} to {target} is {excerpt(text)}, "
                "not a finite number with a decimal point."
            )
        weights.append(weight)
    return np.array(weights)
