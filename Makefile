PYTHON ?= python3
BIN := .venv/bin
BUILD_INPUTS := pyproject.toml setup.py \
	$(foreach pxd,$(wildcard src/steadystop/*/*.pxd src/steadystop/*/*/*.pxd),$(pxd) $(pxd:.pxd=.py))

.PHONY: demo test test-lowest lint mutants benchmarks clean

demo: .venv/installed
	$(BIN)/steadystop demo

# Many tests start Python anew, which may have been told to keep no bytecode.
test: .venv/installed-test
	$(BIN)/python -m compileall -q src adapters
	$(BIN)/pytest -n auto --dist worksteal

# Pins each dependency's "name>=version" in pyproject.toml. TESTS may name some of the tests.
test-lowest:
	$(PYTHON) -m venv .venv/lowest
	grep -v '^requires' pyproject.toml | grep -oE '"[][a-z0-9.-]+>=[0-9.]+' \
		| sed 's/"//; s/\[.*]//; s/>=/==/' > .venv/lowest/pins.txt
	.venv/lowest/bin/python -m pip install --quiet --constraint .venv/lowest/pins.txt \
		--editable ".[test]"
	.venv/lowest/bin/pytest $(or $(TESTS),-n auto)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# OPTIONS may be, for example, "--seed 1 --size 50 --files stats/_fit.py", or "--only 17 42".
mutants: .venv/installed-mutants
	$(BIN)/python tests/mutants.py $(OPTIONS)

benchmarks: .venv/installed-benchmark
	for name in speed reading clean_tables service replications selection variance_reduction weights coverage; do \
		$(BIN)/python -m benchmarks.$$name || exit; done

clean:
	rm -rf .venv build dist src/steadystop/*/*.so src/steadystop/*/*/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*,lint]"
	touch $@ .venv/installed
