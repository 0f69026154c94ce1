# Each command makes .venv first, and installs what it needs there.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench docs gallery

demo: $(VENV)/installed
	$(BIN)/raycast render example:table --workers 2 -o table.png
	$(BIN)/raycast check example:table --workers 2

test: $(VENV)/installed-test
	$(BIN)/pytest -n 2 --dist loadfile $(TESTS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed-bench
	$(BIN)/python -m benchmarks

docs: $(VENV)/installed-docs
	$(BIN)/python docs/make_reference.py
	$(BIN)/mkdocs build

TRACED = $(BIN)/raycast render --look path --samples 256 --denoise

gallery: $(VENV)/installed-test
	$(TRACED) example:table --size 640x480 --ground --background white -o docs/images/table.jpg
	$(TRACED) example:cornell --size 480x480 -o docs/images/cornell.jpg
	$(TRACED) example:glass --size 854x480 --aperture 0.07 --focus 6.6 --bounces 12 -o docs/images/glass.jpg
	$(BIN)/raycast render example:forest --size 854x480 --samples 64 -o docs/images/forest.jpg
	$(BIN)/raycast render example:molecule --size 480x480 --samples 128 -o docs/images/molecule.jpg
	$(BIN)/python -m docs.make_pictures

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
