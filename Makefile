PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNEL_TESTS := tests/kernels tests/dsp/equalizers tests/dsp/coding tests/channel \
	tests/dsp/scattered tests/dsp/sounding tests/dsp/sync/test_periodic_search.py \
	tests/families/wifi tests/families/dvb_t/test_transport.py \
	tests/link/test_layouts.py tests/link/test_chunks.py tests/link/test_mimo.py \
	tests/link/test_spread_links.py tests/link/test_single_carrier_links.py

.PHONY: run warm test test-live test-computing test-slow test-kernels lint benchmark measurements

run: $(VENV)/.user
	$(BIN)/hilbench run --seconds 5

# Else each process that a test starts may compile the sources, and both workers the same kernels.
warm: $(VENV)/.dev
	$(BIN)/python -m compileall -q hilbench tests tools
	$(BIN)/python -c "import hilbench; hilbench.run(frames=4, receivers='w-ble,turbo', realtime=True)"

# The live tests mostly wait. The others use that time, at a priority that cannot disturb them.
test: warm
	$(MAKE) --no-print-directory --keep-going -j2 test-live test-computing

test-live: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m "live and not slow"

test-computing: $(VENV)/.dev
	nice -n 15 $(BIN)/pytest -q -n 2 --dist worksteal -m "not live and not slow"

test-slow: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 -m slow --timeout 3600

test-kernels: $(VENV)/.dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q -n 2 -m "not slow" $(KERNEL_TESTS)
	NUMBA_CPU_NAME=generic $(BIN)/pytest -q -n 2 -m "not slow" $(KERNEL_TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.user
	$(BIN)/python tools/benchmark.py

measurements: $(VENV)/.dev
	$(BIN)/python -m tools.measurements $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.user: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.user
