"""How often the interval of `funm_trace` misses, on matrices whose eigenvalues are known."""

import re
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import process_time
from typing import NamedTuple

import click
import numpy as np
import scipy.sparse as sp
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator
from scipy.stats import binom

from rbk_cli import funm_trace, scalar_function

PROMISED = 1e-3
SCALARS = {
    "log": np.log,
    "inv": np.reciprocal,
    "sqrt": np.sqrt,
    "pow:-0.5": lambda z: z**-0.5,
    "exp": np.exp,
    "phi1": lambda z: np.expm1(z) / z,
    "cos": np.cos,
    "sin": np.sin,
}


def flat(rng, n):
    return 1 + 10 ** rng.uniform(-2, 1) * rng.random(n)


def decaying(rng, n):
    k = np.arange(1.0, n + 1)
    fall = k ** -rng.uniform(0.5, 3) if rng.random() < 0.5 else rng.uniform(0.5, 0.98) ** k
    return fall + 10 ** rng.uniform(-4, -1)


def clustered(rng, n):
    """Some clusters hold only a few eigenvalues."""
    centres = 10 ** rng.uniform(-2, 1, rng.integers(2, 7))
    shares = rng.dirichlet(np.full(len(centres), 0.2))
    return rng.choice(centres, n, p=shares) * (1 + 10 ** rng.uniform(-8, -1) * rng.random(n))


def ill_conditioned(rng, n):
    """All the way down, or with a few eigenvalues far below the rest."""
    if rng.random() < 0.5:
        return np.geomspace(1, 10 ** -rng.uniform(3, 4.5), n)
    few = 10 ** -rng.uniform(3, 9, rng.integers(1, 5))
    return np.append(few, flat(rng, n - len(few)))


def outlier(rng, n):
    return np.append(10 ** rng.uniform(1.5, 9), flat(rng, n - 1))


def near_zero(rng, n):
    """The logarithms cancel, or nearly."""
    half = rng.uniform(-1, 1) * rng.random(n // 2)
    return np.exp(np.append(half, -half) + rng.choice([0, 1e-3, 1e-2]))


SPECTRA = {
    "flat": flat,
    "decaying": decaying,
    "clustered": clustered,
    "ill-conditioned": ill_conditioned,
    "one huge outlier": outlier,
    "trace near zero": near_zero,
    "nearly diagonal": lambda rng, n: rng.choice([flat, decaying, clustered, outlier])(rng, n),
}


def with_eigenvalues(rng, values, nearly_diagonal):
    """As an operator, or as a sparse matrix that is real, complex or not Hermitian."""
    n, form = (
        len(values),
        rng.choice(["real", "complex", "operator", "general"], p=[0.53, 0.15, 0.25, 0.07]),
    )
    if form == "operator" and not nearly_diagonal:
        return LinearOperator(
            (n, n), lambda v: idct(values * dct(v, norm="ortho"), norm="ortho"), dtype=float
        )
    A = sp.diags_array(values, format="csr")
    for _ in range(2):
        angles = rng.uniform(-3, 3, n // 2)
        if nearly_diagonal:  # a few pairs are coupled strongly, and the rest hardly at all
            angles *= np.where(rng.random(n // 2) < 3 / n, 1, 10 ** rng.uniform(-9, -2))
        i, j = rng.permutation(n).reshape(2, -1)
        c, s = np.cos(angles), np.sin(angles) * (1j if form == "complex" else 1)
        G = sp.csr_array(
            (np.concatenate([c, c, s, -s.conj()]), (np.r_[i, j, i, j], np.r_[i, j, j, i]))
        )
        A = G @ A @ G.conj().T
    A = (A + A.conj().T) / 2
    if form == "general":
        scales = rng.uniform(1, 2, n)
        A = sp.diags_array(scales) @ A @ sp.diags_array(1 / scales)
    return sp.csr_array(A)


class Verdict(NamedTuple):
    seed: int
    family: str
    about: str
    estimated: bool
    converged: bool
    share: float
    """The true error over the stated one."""
    seconds: float


def judge(seed):
    rng, family = np.random.default_rng([seed, 33]), list(SPECTRA)[seed % len(SPECTRA)]
    n = 2 * int(rng.integers(800, 2500))
    values = rng.permutation(SPECTRA[family](rng, n))
    A = with_eigenvalues(rng, values, family == "nearly diagonal")
    name = str(rng.choice([*SCALARS, "own"], p=[0.3, 0.2, 0.08, 0.07, 0.2, 0.05, 0.03, 0.02, 0.05]))
    t, tol, atol = 1.0, rng.choice([0.1, 0.03, 0.01, 0.003]), 0
    if family == "trace near zero":
        name, atol = "log", rng.choice([2, 10, 30])
    elif name in ("exp", "phi1", "cos", "sin", "own"):
        t = (
            rng.choice([-1, 1])
            * rng.uniform(1, 40 if name in ("exp", "phi1") else 3)
            / values.max()
        )
        t = t * np.array([0.3, 1]) if rng.random() < 0.2 else t
    general = sp.issparse(A) and abs(A - A.conj().T).max()
    name = "cos" if general and name == "own" else name
    if general or name in ("cos", "sin", "own"):  # these take a whole solve for each probe
        tol, atol = max(tol, 0.03), 30 * bool(atol)
    g = SCALARS.get(name, lambda z: 1 / (1 + np.exp(4 * z)))
    exact, began = g(np.multiply.outer(t, values)).sum(axis=-1), process_time()
    with warnings.catch_warnings(action="ignore"):
        result = funm_trace(
            name if name in SCALARS else scalar_function(g), A, t, 0, tol, atol, seed
        )
    # Forming A moved its eigenvalues by a few rounding errors.
    moved = g(np.multiply.outer(t, values + 4e-16 * values.max())).sum(axis=-1) - exact
    share = np.max(np.abs(result.value - exact) / (result.error + np.abs(moved)))
    # An exact trace takes no product, or some for each row.
    estimated = 8 < result.matvecs < 3 * n
    about = f"{name}, {type(A).__name__}, n = {n}, tol {tol}, {result.matvecs} products"
    return Verdict(seed, family, about, estimated, result.converged, share, process_time() - began)


def too_many_misses(verdicts):
    """More than a chance of 0.1% would give in 99 of 100 campaigns."""
    return sum(not one.share <= 1 for one in verdicts) > binom.ppf(0.99, len(verdicts), PROMISED)


def table(verdicts):
    lines = [
        "| Spectrum | Estimated traces | Converged | Interval missed | Largest error / interval |"
    ]
    lines.append("| --- | ---: | ---: | ---: | ---: |")
    for family in [*SPECTRA, "All"]:
        own = [one for one in verdicts if one.estimated and family in (one.family, "All")]
        counts = len(own), sum(one.converged for one in own), sum(not one.share <= 1 for one in own)
        worst = max((one.share for one in own), default=0)
        lines.append(f"| {family.capitalize()} | {' | '.join(map(str, counts))} | {worst:.2f} |")
    rest = [one for one in verdicts if not one.estimated]
    missed = sum(not one.share <= 1 for one in rest)
    return (
        "\n".join(lines)
        + f"\n\nAnother {len(rest)} were exact or took many probes, and {missed} of those missed.\n"
    )


@click.command()
@click.option("--count", default=3300, show_default=True)
@click.option("--first", default=0, show_default=True, help="The seed to start from.")
@click.option("--write", type=Path, help="Put the table in this page, between its two marks.")
def main(count, first, write):
    """Test the promise of funm_trace. It lists the misses, the warnings and the slowest."""
    with ProcessPoolExecutor(2) as pool:
        verdicts = list(pool.map(judge, range(first, first + count), chunksize=5))
    slowest = sorted(verdicts, key=lambda one: one.seconds)[-5:]
    print(
        *(one for one in verdicts if one in slowest or not (one.converged and one.share <= 1)),
        sep="\n",
    )
    print(text := table(verdicts))
    if write:
        before, _, after = re.split(
            "(?<=<!-- traces -->)|(?=<!-- /traces -->)", write.read_text("utf-8")
        )
        write.write_text(f"{before}\n{text}\n{after}", "utf-8")
    sys.exit(bool(too_many_misses(verdicts)))


if __name__ == "__main__":
    main()
