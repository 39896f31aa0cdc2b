# make          run the demo and build the book in _build/html
# make lab      open the chapters in JupyterLab, as your own copies in notebooks/
# make quick    the package's own tests
# make test     unit tests, every chapter's outputs, and the build with warnings as errors
# make slow     the site in a browser, the PDF, the readers' notebooks and the long simulations
# make newest   the package's tests on the latest libraries, without the pins, under PYTHON
# make refresh  rerun the chapters and store their outputs; some only: CHAPTERS="02 05"
# make pdf      the book as _build/archmx.pdf; needs Chromium on PATH, or CHROMIUM=/path/to/it
# make lint     ruff, mypy and the layers of imports
# The others first make their own environment in .venv, from PYTHON (3.11 to 3.14).
# ARCHMX_REPOSITORY=https://github.com/OWNER/NAME gives the book its source and launch buttons.
# LAB holds more flags for JupyterLab, such as LAB="--no-browser --port 8890".

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
BUILD := $(BIN)/jupyter-book build . --keep-going --quiet
# A file to a worker, since a chapter's cells share a kernel; and a thread to each, as cores are few.
# Files keep their order, so that the slow ones in tests/book start early.
PYTEST = OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile \
	--no-loadscope-reorder
QUICK := -m "not slow" --ignore tests/book

.PHONY: all demo book lab quick test slow newest unit nbval lint refresh pdf clean
.NOTPARALLEL:

all: demo book

test: unit nbval book

$(INSTALLED): pyproject.toml requirements.txt
	@$(PYTHON) tools/check_python.py
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	touch $@

demo: $(INSTALLED)
	$(BIN)/archmx demo

book: $(INSTALLED)
	$(BUILD) --all --warningiserror

lab: $(INSTALLED)
	$(BUILD)
	$(BIN)/python -m tools.lab
	. $(BIN)/activate && cd notebooks && jupyter lab --allow-root $(LAB) 01-introduction.ipynb

quick: $(INSTALLED)
	$(PYTEST) $(QUICK)

unit: $(INSTALLED)
	$(PYTEST) -m "not slow"

slow: $(INSTALLED)
	$(PYTEST) -m slow

newest: BIN := _build/newest/bin
newest:
	$(PYTHON) -m venv --clear _build/newest
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[test]"
	$(PYTEST) $(QUICK)

nbval: $(INSTALLED)
	$(PYTEST) --nbval --nbval-current-env --nbval-sanitize-with book/sanitize.cfg book

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

refresh: $(INSTALLED)
	$(BIN)/python -m tools.refresh $(CHAPTERS)

pdf: $(INSTALLED)
	$(BIN)/python -m tools.pdf

clean:
	rm -rf _build
