PYTHON ?= python3
BIN := .venv/bin
PACKAGES := kinematics firmware_bridge vision controller parts calibration hil ui
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# glibc then keeps freed memory for the next array, which saves a tenth of the time.
PYTEST := MALLOC_TRIM_THRESHOLD_=500000000 MALLOC_MMAP_THRESHOLD_=30000000 $(BIN)/pytest -n 3 --dist worksteal

# Many tests start Python afresh, and should not compile linkrig each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long lint bench clean

demo: .venv/.run
	$(BIN)/linkrig demo

test: .venv/.dev
	$(PYTEST) -m "not long" $(ARGS)

test-long: .venv/.dev
	$(PYTEST) -m long $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/types/linkrig
	for p in $(PACKAGES); do ln -sfn ../../../$$p build/types/linkrig/$$p; done
	MYPYPATH=build/types $(BIN)/mypy -p linkrig

bench: .venv/.bench
	$(BIN)/python benchmarks/run.py $(ARGS)

clean:
	rm -rf .venv build dist linkrig-demo *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(PIP) -e ".[camera,parts]"
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(PIP) -e ".[dev,camera,parts]"
	touch $@ .venv/.run

.venv/.bench: pyproject.toml | $(BIN)/python
	$(PIP) -e ".[dev,camera,parts,bench]"
	touch $@ .venv/.dev .venv/.run
