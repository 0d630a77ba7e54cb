PYTHON ?= python3
SIZE ?= ci
BIN := .venv/bin

.PHONY: reproduce expected findings test lint docs campaign traces regret bench clean

# SIZE=paper uses the paper's sizes. STRICT=1 fails on a missing table or a changed verdict.
reproduce: .venv/.base
	$(BIN)/rbk reproduce --size $(SIZE) $(if $(STRICT),--strict)

# Record what STRICT=1 expects, from results/ci or results/paper. Review the difference.
expected: .venv/.base
	mkdir -p build
	$(BIN)/python -m rbk_cli.reproduction.claims.strict results/$(SIZE) > build/expected.toml
	mv build/expected.toml configs/expected/$(SIZE).toml

# Write the report of results/paper again, and copy its table of findings into the README.
findings: .venv/.base
	$(BIN)/rbk report results/paper
	sed -n '/<!-- findings/,/<!-- end of findings/p' results/paper/report.md | sed -i \
	    -e '/<!-- end of findings/r /dev/stdin' -e '/<!-- findings/,/<!-- end of findings/d' README.md

test: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual as a site. A warning, such as a broken link, fails the build.
docs: .venv/.docs
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/docs
	@echo "Open build/docs/index.html"

# ARGS=--help shows how to pick a family, a route or seeds.
campaign: .venv/.dev
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m campaign $(ARGS)

# The same for the intervals of funm_trace.
traces: .venv/.dev
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m campaign.traces $(ARGS)

# How much slower route="auto" is than the best named route. It needs an idle machine.
regret: .venv/.dev
	PYTHONPATH=tests $(BIN)/python -m campaign.regret $(ARGS)

bench: .venv/.base
	$(BIN)/rbk bench

clean:
	rm -rf .venv build dist .*_cache .hypothesis

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rbk needs Python 3.11 or later: set PYTHON=...")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@ .venv/.base

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/.base .venv/.docs
