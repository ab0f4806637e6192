PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest

.PHONY: run test costly lint lowest bench clean

run: .venv/installed ## write the reports of the bundled cases to output/
	$(BIN)/locibook run cases

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto

costly: .venv/installed-dev ## the tests marked costly, which `make test` leaves out
	$(BIN)/pytest -q -n auto -m costly

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Python compiles what is imported, a small part of what pip would compile.
lowest: export PYTHONDONTWRITEBYTECODE =
lowest: .venv/installed ## run every command and reader with each dependency at its lowest allowed version
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install -q --no-compile -c $(LOWEST)/constraints.txt ".[cluster]" openpyxl pytest pytest-xdist
	$(LOWEST)/bin/python .ci/main_commands.py
	$(LOWEST)/bin/pytest -q tests/readers

bench: .venv/installed-dev ## ARGS names single benchmarks, as in: make bench ARGS=report
	$(BIN)/python tests/benchmarks/bench.py $(ARGS)

clean:
	rm -rf .venv

.venv/installed: pyproject.toml
	sh .ci/system-packages libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 fonts-dejavu-core
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: .venv/installed
	sh .ci/system-packages chromium gcc libc6-dev
	$(BIN)/pip install -q -e ".[dev]"
	touch $@
