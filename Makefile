PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
DOCS_READY := .venv/.docs-ready
TYPED := build/typed/limen

.PHONY: demo test lint types layers docs pictures lowest setup

demo: $(READY)
	$(BIN)/limen run ten_bar

# The tests fill every core with processes, so more threads would only compete.
test: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy, import-linter and mkdocstrings do not follow setuptools' package-dir, so they get the installed shape
# as links.
INSTALLED_SHAPE = rm -rf $(TYPED) && mkdir -p $(TYPED) && \
	for entry in limen/* engine solvers actors studies; do ln -s "$(CURDIR)/$$entry" $(TYPED)/; done

types: $(READY)
	$(INSTALLED_SHAPE)
	cd $(dir $(TYPED)) && "$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" -p limen

layers: $(READY)
	$(INSTALLED_SHAPE)
	cd $(dir $(TYPED)) && "$(CURDIR)/$(BIN)/lint-imports" --config "$(CURDIR)/pyproject.toml" --no-cache

# The gallery's examples run first, since the site shows what they print and draw.
docs: $(DOCS_READY)
	OMP_NUM_THREADS=1 $(BIN)/python docs/tools/run_gallery.py
	$(INSTALLED_SHAPE)
	$(BIN)/mkdocs build --strict

# Renews the copies of the gallery's pictures that readers of the repository see.
pictures: docs
	cp build/gallery/*.png docs/gallery/

# Tests each dependency at the lowest version that pyproject.toml allows, in an environment of its own.
# Those named in HELD stay as constraints.txt has them, and TESTS is passed to pytest.
LOWEST ?= build/lowest
HELD ?=
TESTS ?= tests
# Not the whole of [dev], whose linters would raise the lowest versions.
TEST_TOOLS := pytest pytest-timeout pytest-xdist "moto[s3]" flask flask-cors

lowest:
	$(PYTHON) -m venv "$(LOWEST)"
	$(PYTHON) tests/lowest_versions.py $(HELD) > "$(LOWEST)/lowest.txt"
	"$(LOWEST)/bin/pip" install --quiet -c "$(LOWEST)/lowest.txt" -e . $(TEST_TOOLS)
	"$(LOWEST)/bin/pytest" $(TESTS)

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@

$(DOCS_READY): $(READY)
	$(BIN)/pip install --quiet -c constraints.txt -e ".[docs]"
	touch $@
