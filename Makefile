PYTHON ?= python3
VENV ?= .venv
PIP_OPTIONS ?=
BIN := $(VENV)/bin
# Many images forbid Python to keep bytecode. Each process of a test would then compile every library.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/pytest
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
APT_INSTALL = $(SUDO) apt-get update -qq && $(SUDO) apt-get install -y -qq --no-install-recommends
INSTALL_CHROMIUM ?= ($(APT_INSTALL) chromium fonts-dejavu-core)
INSTALL_NPM ?= ($(APT_INSTALL) npm)

.PHONY: demo reference test test-quick test-browser lint

demo: $(VENV)/.product
	$(BIN)/stadapt demo
	$(BIN)/stadapt stream ladders/stadapt-demo.y4m -o streams/demo --speed veryfast --targets 150k,400k,1200k

reference: $(VENV)/.product
	$(BIN)/python docs/make_options.py >docs/options.md

test: $(VENV)/.dev
	$(PYTEST) -n auto --maxprocesses 8 --dist loadfile

test-quick: $(VENV)/.dev
	STADAPT_TEST_DATA= $(PYTEST) -m quick -q -rfE -n auto --maxprocesses 4 --dist loadfile

test-browser: $(VENV)/.browser build/shaka-player.compiled.js
	command -v chromium chromium-browser google-chrome >/dev/null || $(INSTALL_CHROMIUM)
	$(PYTEST) tests/browser

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile $(PIP_OPTIONS) --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile $(PIP_OPTIONS) --editable '.[dev]'
	touch $@ $(VENV)/.product

$(VENV)/.browser: $(VENV)/.dev
	$(BIN)/pip install --quiet --no-compile $(PIP_OPTIONS) --editable '.[browser]'
	touch $@

build/shaka-player.compiled.js:
	command -v npm >/dev/null || $(INSTALL_NPM)
	npm install --silent --no-save --no-package-lock --ignore-scripts --prefix build hls.js@1 shaka-player@5 video.js@8
	cp build/node_modules/hls.js/dist/hls.min.js build/node_modules/video.js/dist/video.min.js \
		build/node_modules/shaka-player/dist/$(@F) build
