PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-oldest vignettes studies coverage benchmarks all-benchmarks

demo: .venv/.base
	$(BIN)/python -c "import censreg; heart = censreg.datasets.load_stanford_heart(); \
	print(censreg.fit('Surv(y, d) ~ age + I(age**2)', heart, method='rclad').summary())"

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2 --dist worksteal

test-oldest:
	$(PYTHON) -m venv .venv/oldest
	.venv/oldest/bin/python -m pip install --quiet --editable ".[dev]" \
		"numba==0.60.*" "numpy==2.0.*" "pandas==2.2.2" "scipy==1.13.*"
	NUMBA_CACHE_DIR=$(CURDIR)/.venv/oldest/cache .venv/oldest/bin/pytest -q -n 2 --dist worksteal

vignettes: .venv/.dev
	$(BIN)/python -m vignettes.render
	$(BIN)/python -m docs.make_api

studies: .venv/.dev
	$(BIN)/python -m vignettes.reproductions.studies

coverage: .venv/.dev
	$(BIN)/python -m benchmarks.replays
	$(BIN)/python -m benchmarks.coverage
	$(BIN)/python -m benchmarks.linearised
	$(BIN)/python -m benchmarks.rare_levels
	$(BIN)/python -m benchmarks.groups
	$(BIN)/python -m benchmarks.spline
	$(BIN)/python -m benchmarks.checks
	$(BIN)/python -m benchmarks.intervals

benchmarks: .venv/.dev
	$(BIN)/python -m benchmarks.cliffs
	$(BIN)/python -m benchmarks.summaries
	$(BIN)/python -m benchmarks.against_r
	$(BIN)/python -m benchmarks.intervals speed

all-benchmarks: benchmarks
	$(BIN)/python -m benchmarks.threads
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.cliffs million
	$(BIN)/python -m benchmarks.start_up
	$(BIN)/python -m benchmarks.large_studies

.venv/.base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: .venv/.base
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
