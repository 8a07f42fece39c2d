PYTHON ?= python3
DEMO_PORT ?= 8000
BIN := .venv/bin
INSTALLED := .venv/.installed
# The folder with the reference data sets (docs/explanation/accuracy.md).
DATA ?= ../shared/data
BENCHMARKS ?= filters scaling diagnosis startup read_online learning service
# Twice the cores, as many tests wait for a server or a clock.
WORKERS ?= 4
# These need only the default estimator's kernels, and no browser or further process.
QUICK := api/test_lab_results.py api/runs/test_notes.py config files/tables files/instruments \
	models/text models/test_unit_check.py models/test_roles.py live/acquisition \
	signals/test_conditioning.py signals/test_frozen.py engine/test_entries.py \
	estimators/test_diagnosis.py opcua/test_gaps.py manual/test_links.py
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml

.PHONY: demo test test-quick lint validate bench docs reference lock

demo: $(INSTALLED)
	$(BIN)/brothsense demo --port $(DEMO_PORT)

# Without stored bytecode, each process that a test starts would compile the source again.
test test-quick: export PYTHONDONTWRITEBYTECODE =

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder

test-quick: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder -k 'not postgresql and not pf' \
		$(QUICK:%=tests/%)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: $(INSTALLED)
	BROTHSENSE_DATA=$(DATA) $(BIN)/pytest -m validation -s

bench: .venv/.peers
	for name in $(BENCHMARKS); do BROTHSENSE_DATA=$(DATA) $(BIN)/python -m tests.benchmarks.$$name || exit; done

# Builds the manual in site/, and fails on a broken link.
docs: reference
	$(BIN)/mkdocs build

# Writes the pages of commands, settings and routes from the code.
reference: $(INSTALLED)
	$(BIN)/python -m tests.manual.reference.pages

# Needs uv. Keeps the pinned versions that still fit pyproject.toml.
lock:
	$(COMPILE) --extra dev --output-file requirements.lock
	$(COMPILE) --extra bench --constraint requirements.lock --output-file requirements-bench.lock

$(INSTALLED): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "brothsense needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.lock
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/brothsense compile --shared
	touch $@

.venv/.peers: $(INSTALLED) requirements-bench.lock
	$(BIN)/pip install --quiet --requirement requirements-bench.lock
	touch $@
