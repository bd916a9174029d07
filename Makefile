# Needs only Python 3.11 or later, and make. Each target sets up what it uses in .venv.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint wheel tables constraints clean

demo: $(VENV)/.base  ## simulate an eruption and process it
	$(BIN)/plumewatch demo

test: $(VENV)/.test  ## all the tests; PLUMEWATCH_TEST_DATA adds those on real files and scenes
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile $(TESTS)

lint: $(VENV)/.test  ## style, types and the boundaries between services
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: $(VENV)/.test  ## dist/plumewatch-*.whl
	$(BIN)/hatchling build -t wheel

tables: $(VENV)/.tables  ## rebuild the packaged tables; see docs/tables.md
	@test -n "$(SO2_LINES)" -a -n "$(SO2_SOURCES)" || { echo "Set SO2_LINES and SO2_SOURCES: see docs/tables.md"; exit 2; }
	for table in spectra climatology surface volcanoes coastlines; do $(BIN)/python -m tools.build_$$table || exit; done
	$(BIN)/python -m tools.build_industrial_sources "$(SO2_SOURCES)"
	$(BIN)/python -m tools.build_iasi_coefficients "$(SO2_LINES)"
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m tools.build_radiative_transfer

constraints:  ## pin the newest versions of everything
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet ".[test,tables]"
	build/pins/bin/python -m pip list --format freeze --exclude plumewatch --exclude pip --exclude setuptools > constraints.txt

clean:
	rm -rf $(VENV) build dist plumewatch-demo

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -c constraints.txt -e .
	@touch $@

$(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -c constraints.txt -e ".[$*]"
	@touch $@
