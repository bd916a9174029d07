# Needs only Python 3.11 or later, and make; `lint` also needs npm.
# Each target sets up what it uses in .venv.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin
COMPOSE ?= $(shell docker compose version >/dev/null 2>&1 && echo docker compose || echo docker-compose)
BENCH_INPUTS ?= build/bench
# More than two cores' worth, because the tests of the services spend much of their time waiting.
TEST_PROCESSES ?= 3
# Whole scenes, whole systems and their faults, which take a third of the time.
LONG_TESTS := tests/alert/detection/test_scenes.py tests/alert/portal/test_running.py \
	tests/app/test_benchmark.py tests/app/test_notebook.py tests/app/test_scenes.py \
	tests/faults/test_drill.py tests/faults/test_one_machine.py tests/ingest/download/test_end_to_end.py \
	tests/services/test_faults.py tests/services/test_whole_system.py
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q -n $(TEST_PROCESSES) --dist loadfile
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: snapshot data-folder demo up down test test-long test-systems drill soak fuzz bench lint lint-javascript check-image wheel tables constraints clean

demo: $(VENV)/.base  ## simulate an eruption and process it
	$(BIN)/plumewatch demo

up:  ## write random secrets to .env, and start the containers; needs Docker, and no Python
	sh deploy/write-secrets.sh
	mkdir -p inbox
	$(COMPOSE) up --build --detach
	@echo "By default the portal is on http://localhost:8000, ingest on 8001 and Grafana on 3000."
	@echo "The API token, and the password of Grafana's user admin, are in .env."

down:  ## stop the containers, and keep their data
	$(COMPOSE) down

test: $(VENV)/.test  ## the tests but the long ones; PLUMEWATCH_TEST_DATA adds those on real files
	$(PYTEST) $(or $(TESTS),$(addprefix --ignore=,$(LONG_TESTS)))

test-long: $(VENV)/.test  ## the rest of the tests
	$(PYTEST) $(LONG_TESTS)

test-systems: $(VENV)/.test  ## every scene through both stores, with one worker and three
	ALL_SYSTEMS=1 $(BIN)/pytest -q tests/services/test_whole_system.py

drill: $(VENV)/.test  ## 200 granules through 50 faults; DRILL="--seed 2 --store folder" for others
	$(BIN)/python -m tests.faults.drill $(DRILL)

soak: $(VENV)/.test  ## 500 granules, watching memory, descriptors and temporary files
	$(BIN)/python -m tests.faults.soak

bench: $(VENV)/.test  ## the figures of docs/performance.md, or those named in FIGURES
	$(BIN)/python -m tools.benchmarks --inputs "$(BENCH_INPUTS)" $(FIGURES)

fuzz: $(VENV)/.fuzz  ## damaged files to the parsers, and Schemathesis on the five APIs; SEED=2 for others
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m tests.guards.fuzz_parsers --seed $(or $(SEED),1)
	$(BIN)/python -m tests.guards.fuzz_apis --seed $(or $(SEED),1)

snapshot: $(VENV)/.test  ## add what is newly public to the snapshot; see docs/compatibility.md
	$(BIN)/python -m tests.compatibility.surface

data-folder: $(VENV)/.test  ## keep a data folder of this version, before it is released
	$(BIN)/python -m tests.compatibility.folder

lint: $(VENV)/.test lint-javascript  ## style, types and the boundaries between services
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile

lint-javascript: node_modules/.installed  ## every JavaScript file that biome.json does not exempt
	node_modules/.bin/biome ci --error-on-warnings
	$(PYTHON) -m tools.check_javascript_types

check-image:  ## the Dockerfile's steps in a clean folder, without a container engine
	$(PYTHON) -m tools.check_image

wheel: $(VENV)/.test  ## dist/plumewatch-*.whl
	$(BIN)/hatchling build -t wheel

tables: $(VENV)/.tables  ## rebuild the packaged tables; see docs/science/tables.md
	@test -n "$(SO2_LINES)" -a -n "$(SO2_SOURCES)" || { echo "Set SO2_LINES and SO2_SOURCES: see docs/science/tables.md"; exit 2; }
	for table in spectra climatology surface volcanoes coastlines; do $(BIN)/python -m tools.build_$$table || exit; done
	$(BIN)/python -m tools.build_industrial_sources "$(SO2_SOURCES)"
	$(BIN)/python -m tools.build_iasi_coefficients "$(SO2_LINES)"
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m tools.build_radiative_transfer

constraints:  ## pin the newest versions of everything
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet ".[fuzz,tables]"
	build/pins/bin/python -m pip list --format freeze --exclude plumewatch --exclude pip --exclude setuptools > build/newest.txt
	build/pins/bin/python -m tools.pin_for_macs build/newest.txt constraints.txt

clean:
	rm -rf $(VENV) node_modules build dist plumewatch-demo

# package.json pins every package, so there is no lock file.
node_modules/.installed: package.json
	npm install --no-package-lock --no-audit --no-fund --ignore-scripts --loglevel error
	@touch $@

$(BIN)/python:
	$(if $(filter Windows_NT,$(OS)),$(error Plumewatch does not run on Windows itself. Use WSL: wsl --install))
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -c constraints.txt -e .
	@touch $@

$(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -c constraints.txt -e ".[$*]"
	@touch $@
