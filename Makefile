# Each command makes .venv first, and installs what it needs there.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench gallery

demo: $(VENV)/installed
	$(BIN)/raycast render scenes/table.toml --workers 2 -o table.png
	$(BIN)/raycast check scenes/table.toml --workers 2

test: $(VENV)/installed-test
	$(BIN)/pytest -n 2 --dist loadfile $(TESTS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed-bench
	$(BIN)/python -m benchmarks

TRACED = $(BIN)/raycast render --look path --samples 256 --denoise

gallery: $(VENV)/installed-denoise
	$(TRACED) scenes/table.toml --size 640x480 --ground --background white -o docs/images/table.jpg
	$(TRACED) scenes/cornell.toml --size 480x480 -o docs/images/cornell.jpg
	$(TRACED) scenes/glass.toml --size 854x480 --aperture 0.07 --focus 6.6 --bounces 12 -o docs/images/glass.jpg
	$(BIN)/raycast render scenes/forest.toml --size 854x480 --samples 64 -o docs/images/forest.jpg
	$(BIN)/raycast render scenes/molecule.toml --size 480x480 --samples 128 -o docs/images/molecule.jpg
	$(BIN)/python docs/camera_pictures.py

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
