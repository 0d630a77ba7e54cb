"""Rows that time a user's code: a method, an f or an operator.

Nothing can tell whether such code still does what it did. So each command gives it a new
*edition*, a number in its rows' fingerprint, unless the user says to resume the last one. The
manifest notes a command's editions before its first solve.
"""

import sys
from dataclasses import replace
from typing import Any

from rbk_cli.store.editions import families
from rbk_cli.store.folder import Store
from rbk_cli.sweeps.plan import Job
from rbk_cli.user_code import UserCode


def with_editions(problems: list[list[Job]], store: Store, resume: bool) -> list[list[Job]]:
    last: dict[str, int] = {}
    for invocation in store.manifest["invocations"].values():
        last |= invocation.get("editions", {})
    editions: dict[str, int] = {}

    def edition(key: str) -> int:
        return editions.setdefault(
            key, last[key] if resume and key in last else last.get(key, 0) + 1
        )

    # A generator of stored matrices is not timed, and its rows resume by their content. Its edition
    # only tells which sizes belong together. One size that is as before shows that it is unchanged.
    saved, specs = families(store.manifest), [jobs[0].spec for jobs in problems]
    unchanged = {
        spec.family: saved[spec.fingerprint] for spec in specs if spec.fingerprint in saved
    }
    numbered, timed = [], {}
    for jobs, spec in zip(problems, specs, strict=True):
        changes, key = dict[str, Any](), f"problem {spec.name} {spec.family}"
        if spec.runs_code:
            changes["fingerprint"], timed[key] = f"{spec.fingerprint}.{edition(key)}", spec.name
        if spec.runs_code or isinstance(spec.definition.generator, UserCode):
            changes["family"] = unchanged.get(spec.family) or f"{spec.family}.{edition(key)}"
        timed |= {f"method {job.method}": job.method for job in jobs if job.code}
        if changes:
            jobs = [replace(job, spec=replace(job.spec, **changes)) for job in jobs]
        numbered.append(
            [
                replace(job, edition=edition(f"method {job.method}")) if job.code else job
                for job in jobs
            ]
        )
    if again := [name for key, name in timed.items() if key in last and not resume]:
        print(
            f"Your code may have changed, so rbk solves again for {', '.join(again)}, and keeps "
            "the old rows apart. If the code and its data are unchanged, --resume reuses them.",
            file=sys.stderr,
        )
    if editions:
        store.note("editions", editions)
    return numbered
