PYTHON ?= python3
BIN := .venv/bin
PACKAGES := kinematics firmware_bridge vision controller parts calibration hil ui
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

# Many tests start Python afresh, and should not compile linkrig each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench clean

demo: .venv/.run
	$(BIN)/linkrig demo

test: .venv/.dev
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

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
