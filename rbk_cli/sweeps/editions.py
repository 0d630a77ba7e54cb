"""Rows that time a user's code: a method, an f or an operator.

Nothing can tell whether such code still does what it did. So each command gives it a new
*edition*, a number in its rows' fingerprint, unless the user says to resume the last one. The
manifest notes a command's editions before its first solve.
"""

import sys
from dataclasses import replace

from rbk_cli.store.folder import Store
from rbk_cli.sweeps.plan import Job


def with_editions(problems: list[list[Job]], store: Store, resume: bool) -> list[list[Job]]:
    last: dict[str, int] = {}
    for invocation in store.manifest["invocations"].values():
        last |= invocation.get("editions", {})
    editions: dict[str, int] = {}

    def edition(kind: str, name: str, key: str) -> int:
        if (key := f"{kind} {key}") not in editions:
            editions[key] = last[key] if resume and key in last else last.get(key, 0) + 1
            if key in last and not resume:
                print(
                    f"The {kind} {name} runs your code, so it is solved again and its old rows are "
                    "kept apart. If the code and its data are unchanged, --resume reuses them.",
                    file=sys.stderr,
                )
        return editions[key]

    def numbered(jobs: list[Job]) -> list[Job]:
        spec = jobs[0].spec
        if spec.runs_code:
            k = edition("problem", spec.name, f"{spec.name} {spec.family}")
            spec = replace(spec, fingerprint=f"{spec.fingerprint}.{k}", family=f"{spec.family}.{k}")
        methods = {
            job.method: str(edition("method", job.method, job.method)) for job in jobs if job.code
        }
        return [
            replace(
                job,
                spec=spec if spec.runs_code else job.spec,
                method_edition=methods.get(job.method, ""),
            )
            for job in jobs
        ]

    problems = [numbered(jobs) for jobs in problems]
    if editions:
        store.note_editions(editions)
    return problems
