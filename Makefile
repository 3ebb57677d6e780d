PYTHON ?= python3
UV := $(or $(shell command -v uv),.tools/bin/uv)
BIN := .venv/bin
# Without compiled files, every start takes three times as long.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lowest check docs model faults bench ozone install

demo: .venv/.runtime  ## The whole pipeline with simulated traffic. Pass flags with ARGS="--port 8080".
	@exec $(BIN)/hawkcast demo $(ARGS)

# Many tests mostly wait for servers, so three processes pay even on two cores.
test: install
	$(BIN)/pytest -n 3 $(ARGS)

# A few tests on the oldest Python and the lowest versions that pyproject.toml allows. One of them goes from files
# through a worker to the API, and one trains.
LOWEST := .cache/lowest
LOWEST_TOOLS := confluent-kafka[avro,json,protobuf] hypothesis jsonschema openpyxl psutil \
	pytest pytest-asyncio pytest-timeout pytest-xdist trustme
LOWEST_TESTS ?= tests/test_settings.py tests/cli/test_help.py tests/runtime/test_learner_port.py \
	tests/inputs/test_schemas.py tests/connectors/bluesky/test_frames.py tests/store/test_models.py \
	tests/state/test_record.py::test_a_record_of_format_1_still_opens \
	tests/worker/test_pipeline.py::test_replayed_files_give_the_forecasts_of_predict \
	tests/training/test_training.py::test_a_seed_reproduces_a_bundle
lowest: | $(UV)
	$(UV) venv --quiet --clear --python 3.11 $(LOWEST)
	$(UV) pip compile --quiet --python $(LOWEST) --resolution lowest-direct pyproject.toml >$(LOWEST)/versions.txt
	$(UV) pip install --quiet --python $(LOWEST) -r $(LOWEST)/versions.txt -e . $(foreach one,$(LOWEST_TOOLS),'$(one)')
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))-numba $(LOWEST)/bin/pytest -q -k 'not apache' $(LOWEST_TESTS)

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
