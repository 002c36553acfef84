# Each target sets up what it needs in .venv. Python 3.11 or later is the only prerequisite.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint validate bench test-bookworm test-oldest test-pi

demo: $(VENV)/.offline
	$(BIN)/vsense demo

test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

validate: $(VENV)/.dev
	$(BIN)/python -m benchmarks.validation

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.speed

test-pi: $(VENV)/.dev
	$(BIN)/python -m tests.pi

# The Pi's side alone, on the library versions of Raspberry Pi OS Bookworm. Needs Python 3.11.
test-bookworm: $(VENV)-bookworm/.base
	$(VENV)-bookworm/bin/pytest -n 2 tests/edge

# The workstation's side from end to end, on the lowest versions that pyproject.toml allows.
OLDEST_TESTS ?= tests/test_examples.py tests/offline/commands tests/offline/learning/test_recipes.py \
	tests/offline/locating/test_roving.py tests/offline/maps/test_stress_map.py
test-oldest: $(VENV)-oldest/.offline
	OPENBLAS_NUM_THREADS=1 $(VENV)-oldest/bin/pytest -n 2 --dist worksteal $(OLDEST_TESTS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.offline $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@

$(VENV)-bookworm/.base: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable . numpy==1.24.2 pyzmq==24.0.1 msgpack==1.0.3 \
		pytest pytest-timeout pytest-xdist hypothesis rainflow
	@touch $@

$(VENV)-oldest/.offline: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python tests/oldest.py > $(@D)/constraints.txt
	$(@D)/bin/python -m pip install --quiet --editable ".[offline]" -c $(@D)/constraints.txt \
		pytest pytest-timeout pytest-xdist hypothesis pyuff
	@touch $@
