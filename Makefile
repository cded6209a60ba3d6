# Each target sets up the virtual environment it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
PIP := pip install --quiet --disable-pip-version-check --no-compile
TORCH := $(shell grep '^torch==' constraints.txt)

# pip compiles nothing, so Python must keep what it compiles. The tests start it dozens of times.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all test-slow test-minimum test-frameworks test-weights docs

demo: $(VENV)/.has-train
	@$(BIN)/otsp demo

test: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(PYTEST) -m "not slow and not heavy"

# All that `test` leaves out, but for the frameworks and the long measurements of the weights.
test-all: $(VENV)/.has-dev docs test-minimum test-slow

test-slow: $(VENV)/.has-dev
	$(PYTEST) -m "slow and not heavy"

test-minimum: $(VENV)-minimum/.ready
	PYTHONPATH=$(CURDIR) NUMBA_CACHE_DIR=$(abspath $(<D))/cache $(<D)/bin/pytest --disable-warnings tests/test_smoke.py

test-frameworks: $(VENV)-frameworks/.ready
	$(VENV)-frameworks/bin/pytest tests/test_frameworks.py -m heavy

test-weights: $(VENV)/.has-dev
	$(PYTEST) tests/train/test_shipped_weights.py -m heavy

docs: $(VENV)/.has-docs
	$(BIN)/mkdocs build --strict

$(VENV)/.has-%: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	@echo "Installing into $(VENV). This is done once, and takes a minute or two, plus the downloads."
	@$(PYTHON) -m venv $(VENV)
	@$(BIN)/$(PIP) --constraint constraints.txt --editable ".[$*]"
	@touch $@ $(if $(filter dev,$*),$(VENV)/.has-train $(VENV)/.has-docs)

$(VENV)-minimum/.ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv --clear $(@D)
	$(PYTHON) scripts/minimums.py > $(@D)/minimums.txt
	$(@D)/bin/$(PIP) --only-binary :all: --requirement $(@D)/minimums.txt $(TORCH) pytest hypothesis
	touch $@

# RLlib pins a Gymnasium of its own, so these stay apart from the constraints.
$(VENV)-frameworks/.ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/$(PIP) $(TORCH) tianshou==2.1.0 torchrl==0.13.3 "ray[rllib]==2.61.0" pytest hypothesis --editable .
	touch $@
