# The Python package, and its Spark function. It needs Python 3.11 or later, with venv.
PYTHON ?= python3
PY_TOOLS := $(abspath $(BUILD))/python-tools
PY_FRESH := $(abspath $(BUILD))/python-fresh
PY_WHEELS := $(abspath $(BUILD))/python-test-wheel
UV := $(PY_TOOLS)/bin/uv --quiet
PYTEST = RANKOPE_COMMAND=$(abspath $(DEBUG)/rankope) $(PY_TOOLS)/bin/pytest -q -p no:cacheprovider

.PHONY: wheel python-install test-python test-python-install test-spark lint-python
test-all: test-python test-python-install test-spark
lint: lint-python

$(PY_TOOLS)/ready: bindings/python/requirements-dev.txt
	$(PYTHON) -c 'import ensurepip' 2>/dev/null || $(NEED) python3-venv
	$(PYTHON) -m venv $(PY_TOOLS)
	$(PY_TOOLS)/bin/pip install --quiet --disable-pip-version-check uv
	$(UV) pip install --python $(PY_TOOLS) --requirement $<
	touch $@

# An optimised wheel, in $(BUILD)/wheel.
wheel:
	$(PYTHON) -m pip wheel --no-deps --wheel-dir $(BUILD)/wheel ./bindings/python

# The tests take a wheel of the debug library, which is built already and checks for overflow.
python-install: $(PY_TOOLS)/ready debug-library
	rm -rf $(PY_WHEELS)
	cd bindings/python && RANKOPE_LIBRARY=$(abspath $(DEBUG)/librankope.so) \
		$(PY_TOOLS)/bin/hatchling build --target wheel --directory $(PY_WHEELS)
	$(UV) pip install --python $(PY_TOOLS) --no-deps --reinstall $(PY_WHEELS)/*.whl

test-python: python-install
	$(PYTEST) bindings/python/tests --ignore bindings/python/tests/test_spark.py

test-spark: python-install
	command -v java > /dev/null || $(NEED) default-jre-headless
	$(PYTEST) bindings/python/tests/test_spark.py

# Installs $(1) into an empty environment, and runs the main job there.
define run-fresh
	$(UV) venv --clear --python $(PY_TOOLS)/bin/python $(PY_FRESH)
	$(2) $(UV) pip install --python $(PY_FRESH) $(1)
	$(PY_FRESH)/bin/python -I ffi-examples/python/evaluate.py
endef

# The second install takes the last commit, and has cargo build it: with less optimising, for speed.
test-python-install: python-install
	$(call run-fresh,$(PY_WHEELS)/*.whl)
	$(call run-fresh,"git+file://$(CURDIR)@$$(git rev-parse HEAD)#subdirectory=bindings/python", \
		CARGO_TARGET_DIR=$(abspath $(BUILD))/python-cargo CARGO_PROFILE_RELEASE_LTO=off \
		CARGO_PROFILE_RELEASE_OPT_LEVEL=1)

lint-python: $(PY_TOOLS)/ready
	$(PY_TOOLS)/bin/ruff check --no-cache . scripts/import-circles
	$(PY_TOOLS)/bin/ruff format --no-cache --check . scripts/import-circles
	$(PY_TOOLS)/bin/mypy --strict --cache-dir $(PY_TOOLS)/mypy scripts/import-circles
	cd bindings/python && $(PY_TOOLS)/bin/mypy --strict --cache-dir $(PY_TOOLS)/mypy \
		src/rankope
	packaging/tests/quoted ffi-examples/python/*.py ffi-examples/spark/*.py
