# Every target sets up .venv by itself. It needs Python 3.11 or newer.
PYTHON ?= python3
BIN := .venv/bin
INSTALL ?= $(BIN)/pip install --quiet --no-compile
# Modules are compiled when first imported, which pays only if the result is kept.
unexport PYTHONDONTWRITEBYTECODE

# The viewer's tests and example draw in a virtual screen on Linux.
ifeq ($(shell uname),Linux)
SCREEN := xvfb-run -a -s "-screen 0 1920x1080x24"
endif

.PHONY: demo test test-all lint docs bench package screen

demo: .venv/library
	$(BIN)/mne-zerolag demo -o out/demo --overwrite

# One thread each, since the tests run in parallel.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(SCREEN) $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

# test-all is another name for it.
test test-all: .venv/everything screen
	$(PYTEST) $(ARGS)

lint: .venv/everything
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/everything screen
	$(SCREEN) $(BIN)/sphinx-build -W --keep-going -q docs docs/_build/html $(DOCS_ARGS)

# Speed, or with STUDY=null the statistical study benchmarks/study_null.py, and so on.
bench: .venv/everything screen
	$(SCREEN) $(BIN)/python benchmarks/$(if $(STUDY),study_$(STUDY),run).py $(ARGS)

package: .venv/everything screen
	$(SCREEN) bash .ci/check-package

screen:
	@bash .ci/system-packages

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/library: setup.cfg | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/everything: setup.cfg | $(BIN)/python
	$(INSTALL) --editable ".[gui,clean,cluster,formats,test,dev]"
	@touch $@ .venv/library
