PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench wheels

demo: .venv/has-kit
	$(BIN)/kit demo

test: .venv/has-dev
	$(BIN)/python -m compileall -q kit  # or every process that a test starts may compile it anew
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

bench: .venv/has-bench
	$(BIN)/python -m benchmarks

# The kit and what a Kaggle notebook lacks, to attach as a dataset: see docs/kaggle.md.
wheels: | $(BIN)/python
	rm -f wheels/*.whl
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir wheels . -r scripts/kaggle-wheels.txt
	@echo "Upload the files in wheels/ to Kaggle as a dataset, and attach it to your notebook."

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-kit: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	touch $@
