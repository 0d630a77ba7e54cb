"""``rbk report``: the findings, the evidence and the notes, from a result folder alone."""

from pathlib import Path
from typing import Any

from rbk_cli.files.atomic import require_writable
from rbk_cli.gallery.datasets import DATASETS
from rbk_cli.plotting.figures import FIGURES, write_group
from rbk_cli.plotting.groups import split_groups
from rbk_cli.plotting.style import plot_style, save_figure
from rbk_cli.plotting.tables import five_numbers, outcomes
from rbk_cli.plotting.text import (
    Block,
    Contents,
    Fold,
    Heading,
    Picture,
    Table,
    Text,
    as_html,
    as_markdown,
    scientific,
    significant,
    write_text,
)
from rbk_cli.reproduction.claims.evidence import TRIANGLE, Assessment, Evidence, count_verdicts
from rbk_cli.reproduction.claims.judge import REPETITIONS
from rbk_cli.reproduction.report import extra_tables, notes, step_studies, verdicts
from rbk_cli.reproduction.report.cost import cost_blocks
from rbk_cli.reproduction.report.figures import draw_verdicts
from rbk_cli.reproduction.report.findings import Finding, findings_table, paper_findings
from rbk_cli.reproduction.report.rivals import rival_blocks
from rbk_cli.reproduction.report.sources import Sources, read_sources
from rbk_cli.store.schema import Results

REPORT = "report.html"

# The report's own figures have an underscore in their names, which no group's file has.
_VERDICT_FIGURE = "paper_claims"


def write_report(folder: Path) -> list[Finding]:
    """Write the figures, ``claims.csv``, ``report.html`` and ``report.md`` into ``folder``."""
    sources = read_sources(folder)
    require_writable(folder / FIGURES)
    require_writable(folder)
    findings, sections = paper_findings(sources), _sections(sources, folder)
    blocks: list[Block] = [
        Heading("Which results on randomized block Krylov methods hold?", 1),
        notes.PAPER,
        Heading("Findings"),
        *map(Text, _conditions(sources)),
        findings_table(findings),
        *(block for item in enumerate(findings, 1) for block in _finding(*item)),
        Heading("Contents"),
        Contents([Heading(title) for title in sections]),
        *(block for title, body in sections.items() for block in [Heading(title), *body]),
    ]
    write_text(folder / "claims.csv", verdicts.claims_csv(sources.assessment))
    write_text(folder / "report.md", as_markdown(blocks, folder))
    write_text(folder / REPORT, as_html(blocks))
    return findings


def _sections(sources: Sources, folder: Path) -> dict[str, list[Block]]:
    assessment, runs, figures = sources.assessment, sources.results.runs, folder / FIGURES
    pictures: dict[str, Path] = {}
    for group in split_groups(sources.results):
        pictures |= dict.fromkeys(group.runs["run_id"], write_group(group, folder)[0])
    return {
        "What we guessed, and what we revised": [
            *notes.CAVEATS,
            Fold("Our choices where the paper is silent", [notes.CHOICES]),
        ],
        "The paper's percentages beside ours": [
            verdicts.definitions(),
            *_percentages(assessment, figures),
            Fold("The rules behind the verdicts", verdicts.rule_blocks()),
            Fold("Statements of the paper that get no verdict", [notes.UNJUDGED]),
        ],
        "Which product the time saving needs": cost_blocks(sources, figures),
        "Beside its rivals": rival_blocks(sources, figures),
        "When random columns help": step_studies.decay_blocks(sources, figures),
        "How far the steps move with b": step_studies.seed_blocks(sources),
        "A conjecture on how the paper counts steps": step_studies.conjecture_blocks(sources),
        "The paper's figures and tables": [
            _experiment(evidence, pictures) for evidence in assessment.evidence
        ],
        "What else the paper does not show": [
            Fold("True error beside RDBI", extra_tables.true_error(assessment)),
            Fold("The networks at ℓ = 1", extra_tables.single_vector(assessment, runs)),
            Fold("The networks in each process", extra_tables.processes(assessment)),
            Fold("A start block without b", extra_tables.random_start(assessment, sources.results)),
            Fold("Reorthogonalization", extra_tables.reorthogonalization(assessment, runs)),
        ],
        "Errata": [notes.ERRATA],
        "Machine and versions": _machine(assessment, sources.results),
    }


def _conditions(sources: Sources) -> list[str]:
    """What a reader must know about these rows before the findings."""
    assessment = sources.assessment
    lines = [
        f"Times depend on the machine: the paper's had 8 cores, and these solves used "
        f"{_values(assessment, 'threads')}."
    ]
    if not all(one.full_size for one in assessment.dense):
        lines[0] += (
            " Dense problems ran below the paper's size, so their time claims are not judged; "
            "`rbk reproduce --size paper` judges them."
        )
    if halved := [one.experiment.place for one in assessment.dense if one.kernel == TRIANGLE]:
        lines.append(
            f"The rows for {', '.join(halved)} have the kernel `tuned`, which reads only one "
            "triangle of a symmetric matrix at small ℓ. The paper describes no such product. It "
            "about halves the time at ℓ = 1, so these rows understate the savings in time. "
            "`rbk reproduce` times the kernel `full`."
        )
    if (count := sources.results.runs["environment"].nunique()) > 1:
        lines.append(
            f"This folder has rows from {count} machines or versions, which are never pooled. "
            f"The report uses only {assessment.environment}, the newest of those that completed "
            "the most experiments."
        )
    return lines


def _finding(number: int, finding: Finding) -> list[Block]:
    main, asides = ([c for c in finding.claims if c[1].claim.aside == is_] for is_ in (False, True))
    blocks: list[Block] = [
        Heading(f"{number}. {finding.statement}", 3),
        Text(finding.answer.text, f"{finding.outcome}."),
        Fold(f"It rests on {finding.counts}", verdicts.claim_blocks(main)),
    ]
    if asides:
        summary = f"The paper's other remarks: {count_verdicts(one for _, one in asides)}"
        blocks.append(Fold(summary, verdicts.claim_blocks(asides)))
    return blocks


def _percentages(assessment: Assessment, figures: Path) -> list[Block]:
    with plot_style():
        if not (figure := draw_verdicts(assessment)):
            return []
        (path,) = save_figure(figure, figures / _VERDICT_FIGURE)
    return [Picture(path, "Each percentage in the paper, beside ours and its verdict")]


def _experiment(evidence: Evidence, pictures: dict[str, Path]) -> Fold:
    experiment, runs = evidence.experiment, evidence.runs
    blocks: list[Block] = []
    if len(runs):
        same = evidence.n == experiment.spec.n
        size = "the paper's size" if same else f"the paper has {experiment.spec.n}"
        ell = "" if experiment.spec.dense else f", ℓ = {experiment.cells.ells[0]}"
        blocks.append(
            Text(
                f"Section {experiment.section} of the paper. n = {evidence.n} ({size}){ell}. "
                f"Runs: {outcomes(runs)}."
            )
        )
        if experiment.spec.dense:
            description = f"RDBI, time and steps: {experiment.title}"
            blocks.append(Picture(pictures[runs["run_id"].iloc[0]], description))
        else:
            blocks += [five_numbers(runs), _medians(evidence)]
    if not evidence.complete:
        blocks.append(Text(_remedy(evidence)))
    state = "" if evidence.complete else " (not run in full)" if len(runs) else " (not run)"
    return Fold(f"{experiment.place}: {experiment.title}{state}", blocks)


def _medians(evidence: Evidence) -> Table:
    printed = evidence.experiment.medians
    rows = [
        [
            method.upper(),
            *map(scientific, (printed["rdbi"][method], runs["rdbi"].median())),
            *map(significant, (printed["time_s"][method], runs["time_s"].median())),
        ]
        for method, runs in evidence.runs.groupby("method")
    ]
    return Table(["Median", "Paper's RDBI", "Our RDBI", "Paper's time (s)", "Our time (s)"], rows)


def _remedy(evidence: Evidence) -> str:
    experiment = evidence.experiment
    if len(evidence.runs):
        return (
            f"Not run in full: each method and block size needs {REPETITIONS} repetitions. "
            "`rbk reproduce` with this folder as `--out` adds the rest."
        )
    if dataset := DATASETS.get(experiment.spec.definition.dataset or ""):
        return (
            f"Not run. It needs the file `{dataset.file}`, which rbk downloads when it can. With "
            f"no connection, get `{dataset.url}` elsewhere, unpack it, put the file in a folder "
            "and set `RBK_DATA_DIR` to that. Then run `rbk reproduce` again; it adds the rest."
        )
    return f"Not run. `rbk reproduce` runs it, and so does `rbk run --config {experiment.name}`."


def _values(assessment: Assessment, column: str) -> str:
    values = {value for evidence in assessment.evidence for value in evidence.runs[column]}
    return " or ".join(map(str, sorted(values)))


def _machine(assessment: Assessment, results: Results) -> list[Block]:
    facts: dict[str, Any] = {"environment": assessment.environment}
    for name, value in results.manifest["environments"].get(assessment.environment, {}).items():
        facts |= value if isinstance(value, dict) else {name: value}
    facts |= {column: _values(assessment, column) for column in ("threads", "seed", "max_steps")}
    rows = [[name.replace("_", " "), str(value)] for name, value in facts.items()]
    return [
        Text("The paper used MATLAB 2025a on a 2.3 GHz 8-core Intel Core i9 with 16 GB."),
        Fold("This run's machine", [Table(["This run", "Value"], rows, text_columns=2)]),
        Text("Commands, dates and the checksums of the data are in `manifest.json`."),
    ]
