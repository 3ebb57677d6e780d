PYTHON ?= python3
UV := $(or $(shell command -v uv),.tools/bin/uv)
BIN := .venv/bin
# Without compiled files, every start takes three times as long.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test check docs model faults bench ozone install

demo: .venv/.runtime  ## The whole pipeline with simulated traffic. Pass flags with ARGS="--port 8080".
	@exec $(BIN)/hawkcast demo $(ARGS)

# Many tests mostly wait for servers, so three processes pay even on two cores.
test: install
	$(BIN)/pytest -n 3 $(ARGS)

check: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: install  ## Write docs/commands.md from the commands' help texts.
	$(BIN)/python docs/generate_commands.py

model: install  ## Train the starter bundle from the simulator.
	$(BIN)/python -m hawkcast.training.starter models/starter

faults: install
	$(BIN)/python -m load_tests.faults $(ARGS)

bench: install
	UV=$(abspath $(UV)) $(BIN)/python -m load_tests.bench $(ARGS)

# The connector's tests against the real Ozone. It listens on every interface, so it gets a network of its own.
OZONE_DIR ?= $(HOME)/.cache/hawkcast/ozone
POSTGRES_BIN ?= $(shell pg_config --bindir)
OWN_NETWORK = unshare --net $(if $(filter 0,$(shell id -u)),,--map-current-user --keep-caps)
ozone: install $(OZONE_DIR)/.installed
	TEST_OZONE_DIR=$(abspath $(OZONE_DIR)) TEST_POSTGRES_BIN=$(POSTGRES_BIN) $(OWN_NETWORK) \
		sh -c 'ip link set lo up && exec "$$@"' sh $(BIN)/pytest tests/connectors/ozone $(ARGS)

$(OZONE_DIR)/.installed: tests/connectors/ozone/network/package.json
	mkdir -p $(@D) && cp $< $(@D) && cd $(@D) && npm install --engine-strict --ignore-scripts --no-audit --no-fund
	cd $(@D) && npm_config_build_from_source=true npm rebuild better-sqlite3
	@touch $@

install: .venv/.development

.venv/.runtime: pyproject.toml uv.lock | $(UV)
	$(UV) sync --frozen --inexact --no-default-groups
	@touch $@

.venv/.development: pyproject.toml uv.lock | $(UV)
	$(UV) sync --frozen --inexact
	@touch $@

# Some distributions ship Python with pip but without venv.
.tools/bin/uv:
	($(PYTHON) -m venv .tools && .tools/bin/pip install --quiet uv) || \
		(rm -rf .tools && $(PYTHON) -m pip install --quiet --target .tools uv)
