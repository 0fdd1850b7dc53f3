PYTHON ?= python3
# The simulators that `make test` runs the testbenches on: icarus, verilator or both.
SIM ?= icarus verilator
# WAVES=1 leaves a waveform beside each testbench's build.
WAVES ?= 0
JOBS ?= 2
# The part of the regression to run: names, k/n or both. Empty means all of it.
PART ?=

VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
PYTEST := SIM="$(SIM)" WAVES=$(WAVES) $(BIN)/pytest -n $(JOBS) --dist worksteal

.PHONY: setup demo test regression mutate lint types install-check bitstream program report bench lock clean

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/prach demo --out build/demo

test: $(READY)
	$(PYTEST) $(ARGS)

regression: $(READY)
	SIM="$(SIM)" WAVES=$(WAVES) $(BIN)/python -m tools.regression --jobs $(JOBS) --part "$(PART)" $(ARGS)

mutate: $(READY)
	$(BIN)/python -m tools.mutation $(ARGS)

lint: $(READY) types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=build/types $(BIN)/mypy -p prach
	$(BIN)/lint-imports --no-cache

# mypy and editors need the folders laid out as they are imported.
types:
	mkdir -p build/types/prach
	for part in model gateware platforms locate host; do ln -sfn ../../../$$part build/types/prach/$$part; done

install-check: $(READY)
	bash .ci/install-check

bitstream: $(READY)
	$(BIN)/prach build build/vc707 $(ARGS)

program: $(READY)
	$(BIN)/prach program build/vc707 $(ARGS)

report: $(READY)
	$(BIN)/prach report build/report

bench: $(READY)
	$(BIN)/python -m benchmarks.run $(ARGS)

lock: $(READY)
	$(BIN)/pip freeze --exclude-editable > constraints.txt

clean:
	rm -rf build dist
