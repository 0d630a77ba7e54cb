"""Running the parts of the benchmark, and saving their rows."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from rbk_cli.bench.jobs import choose_jobs
from rbk_cli.bench.products import measure_products
from rbk_cli.bench.rows import COLUMNS, Row
from rbk_cli.bench.scaling import measure_scaling
from rbk_cli.bench.solves import measure_solves
from rbk_cli.bench.terms import measure_terms
from rbk_cli.errors import RunError
from rbk_cli.files.atomic import atomic_write, require_writable
from rbk_cli.kernels.threads import default_threads
from rbk_cli.store.machine import describe_environment
from rbk_cli.store.typed_csv import format_header, format_rows

_PEERS = ("parallel-sparse-tools", "imate", "networkx")


def run_bench(parts: Sequence[str], quick: bool, folder: Path, jobs: Sequence[str] = ()) -> None:
    """Write ``bench.csv`` afresh, and again after every row so that an interruption loses none."""
    measures: dict[str, Callable[[bool], Iterator[Row]]] = {
        "products": measure_products,
        "terms": measure_terms,
        "solves": partial(measure_solves, jobs=choose_jobs(quick, jobs)),
        "scaling": measure_scaling,
    }
    require_writable(folder / "bench.csv")
    rows = []
    # BLAS gets as many threads as our kernels, whatever its own variables say.
    with (
        threadpool_limits(default_threads(), "blas"),
        tqdm(unit=" rows", leave=False, disable=None) as progress,
    ):
        for part in parts:
            progress.set_description(part)
            for row in measures[part](quick):
                rows.append(asdict(row))
                with atomic_write(folder / "bench.csv") as file:
                    file.write(format_header(COLUMNS) + format_rows(COLUMNS, rows))
                if len(rows) == 1:
                    with atomic_write(folder / "bench.json") as file:
                        facts = _facts(quick)
                        file.write(json.dumps(facts, indent=2).encode() + b"\n")
                progress.set_postfix_str(row.case, refresh=False)
                progress.update()
    if not rows:
        raise RunError("none of these jobs could be run, so nothing was saved.")


def _facts(quick: bool) -> dict[str, Any]:
    facts: dict[str, Any] = describe_environment() | {"quick": quick}
    for package in _PEERS:
        with suppress(PackageNotFoundError):
            facts["packages"] = facts["packages"] | {package: version(package)}
    return facts
