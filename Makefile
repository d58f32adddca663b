PYTHON ?= python3
BIN := .venv/bin
# The matrices here are small, and threads only get in the way of parallel workers and of timing.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

BENCHMARKS := $(basename $(notdir $(sort $(wildcard benchmarks/bench_*.py))))

.PHONY: demo test test-sdks studies bench $(BENCHMARKS) pictures package oldest

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/dev .venv/bench: .venv/%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

# PennyLane needs an older quimb, which must not become the one that `make test` tries.
.venv/sdks/ready: pyproject.toml | $(BIN)/pip
	$(PYTHON) -m venv .venv/sdks
	.venv/sdks/bin/pip install --quiet --editable ".[sdks]"
	touch $@

demo: .venv/core
	$(BIN)/qassay estimate w:6 --device sim --noise depolarize=0.02 --seed 1

test: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2

test-sdks: .venv/sdks/ready
	.venv/sdks/bin/pytest -q -n 2 -m "sdks and not study"

studies: .venv/dev
	$(BIN)/pytest -q -n 2 -m study -rP

bench: $(BENCHMARKS)

$(BENCHMARKS): .venv/bench
	QASSAY_QUIET=1 $(BIN)/python benchmarks/$@.py

pictures: .venv/bench .venv/dev
	REDRAW=1 $(BIN)/pytest -q -m "not study" tests/test_manual.py -k "examples and (walkthroughs or reports)"
	PLOT=docs/pictures/shots.png QASSAY_QUIET=1 $(BIN)/python benchmarks/bench_states.py

package:
	PYTHON=$(PYTHON) bash .ci/package

oldest:
	PYTHON=$(PYTHON) bash .ci/oldest
