PYTHON ?= python3
JOBS ?= 2
BIN := .venv/bin
READY := .venv/.ready
SITE_READY := .venv/.site-ready
LOWEST := .venv-lowest

.PHONY: demo test test-lowest lint bench validate docs examples site

demo: $(READY)
	$(BIN)/mse run scenarios/swordfish.toml

# Each worker has a core, so threads in the linear algebra would only wait for each other.
test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses $(JOBS) --dist worksteal

# Made afresh each time, since what the lowest versions themselves depend on keeps changing.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) scripts/floors.py > $(LOWEST)/floors.txt
	PIP_CONSTRAINT=$(LOWEST)/floors.txt $(LOWEST)/bin/python -m pip install --quiet --editable ".[test]"
	NUMBA_CACHE_DIR="$(CURDIR)/$(LOWEST)/numba" $(LOWEST)/bin/pytest --numprocesses $(JOBS) --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

bench: $(READY)
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/report.py

validate: $(READY)
	$(BIN)/python validation/studies.py
	$(BIN)/python validation/life_histories.py
	$(BIN)/python -m benchmarks.self_test
	$(BIN)/python -m validation.tournament
	$(BIN)/python validation/sam_loops.py
	$(BIN)/python validation/north_sea_cod.py

docs: $(READY)
	$(BIN)/python -m scripts.generate_docs

# PAGES="tutorial-ices advice" reruns only those.
examples: $(READY)
	$(BIN)/python -m scripts.page_examples $(PAGES)
	$(if $(PAGES),,$(BIN)/python -m scripts.report_picture)

site: $(SITE_READY)
	rm -rf build/site
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet --jobs $(JOBS) \
		--conf-dir docs/site --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html"

$(SITE_READY): $(READY)
	$(BIN)/python -m pip install --quiet --editable ".[site]"
	@touch $@

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	@echo "Installing into .venv (a minute or two, once)"
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@touch $@
