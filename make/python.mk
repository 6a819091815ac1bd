# The Python package, and its Spark function. It needs Python 3.11 or later, with venv.
PYTHON ?= python3
PY_TOOLS := $(abspath $(BUILD))/python-tools
PY_FRESH := $(abspath $(BUILD))/python-fresh
PY_WHEELS := $(abspath $(BUILD))/python-test-wheel
UV := $(PY_TOOLS)/bin/uv --quiet
MATURIN := cd bindings/python && CARGO_TARGET_DIR=$(abspath $(CARGO_TARGET_DIR)) $(PY_TOOLS)/bin/maturin
PYTEST = RANKOPE_COMMAND=$(abspath $(DEBUG)/rankope) HYPOTHESIS_STORAGE_DIRECTORY=$(BUILD)/hypothesis \
	$(PY_TOOLS)/bin/pytest -q -p no:cacheprovider

.PHONY: python-tools wheel python-install test-python test-python-install test-spark lint-python
test-all: test-python test-python-install test-spark
lint: lint-python

python-tools: $(PY_TOOLS)/ready

$(PY_TOOLS)/ready: bindings/python/requirements-dev.txt
	$(PYTHON) -c 'import ensurepip' 2>/dev/null || $(NEED) python3-venv
	$(PYTHON) -m venv $(PY_TOOLS)
	$(PY_TOOLS)/bin/pip install --quiet --disable-pip-version-check uv
	$(UV) pip install --python $(PY_TOOLS) --requirement $<
	touch $@

# An optimised wheel and the source package, in $(BUILD)/wheel. The wheel's manylinux tag is the
# oldest that the system's C library allows.
wheel: $(PY_TOOLS)/ready
	$(MATURIN) build --release --out $(abspath $(BUILD))/wheel
	$(MATURIN) sdist --out $(abspath $(BUILD))/wheel

# The tests take a debug wheel, which checks for overflow.
python-install: $(PY_TOOLS)/ready
	rm -rf $(PY_WHEELS)
	$(MATURIN) build --quiet $(CARGO_FLAGS) --out $(PY_WHEELS)
	$(UV) pip install --python $(PY_TOOLS) --no-deps --reinstall $(PY_WHEELS)/*.whl

test-python: python-install
	$(PYTEST) bindings/python/tests --ignore bindings/python/tests/test_spark.py

test-spark: python-install
	command -v java > /dev/null || $(NEED) default-jre-headless
	$(PYTEST) bindings/python/tests/test_spark.py

# Installs $(1) into an empty environment, and there evaluates a polars table. Cargo builds without
# optimising, and takes the dependencies from the debug build.
define run-fresh
	$(UV) venv --clear --python $(PY_TOOLS)/bin/python $(PY_FRESH)
	CARGO_TARGET_DIR=$(abspath $(CARGO_TARGET_DIR)) \
		MATURIN_PEP517_ARGS="--profile dev --config profile.dev.package.rankope.opt-level=0" \
		$(UV) pip install --python $(PY_FRESH) --refresh-package rankope polars $(1)
	cd $(PY_FRESH) && bin/python -I $(CURDIR)/bindings/python/tests/installed.py
endef

# The wheel, the source package, and the last commit.
test-python-install: python-install
	ls $(PY_WHEELS)/*manylinux*.whl
	$(call run-fresh,$(PY_WHEELS)/*.whl)
	$(PY_FRESH)/bin/python -I ffi-examples/python/evaluate.py
	$(MATURIN) sdist --out $(PY_WHEELS)
	$(call run-fresh,$(PY_WHEELS)/*.tar.gz)
	$(call run-fresh,"git+file://$(CURDIR)@$$(git rev-parse HEAD)#subdirectory=bindings/python")

lint-python: $(PY_TOOLS)/ready
	$(PY_TOOLS)/bin/ruff check --no-cache . scripts/import-circles ffi-examples/edge/test
	$(PY_TOOLS)/bin/ruff format --no-cache --check . scripts/import-circles ffi-examples/edge/test
	$(PY_TOOLS)/bin/mypy --strict --cache-dir $(PY_TOOLS)/mypy scripts/import-circles
	cd bindings/python && $(PY_TOOLS)/bin/mypy --strict --cache-dir $(PY_TOOLS)/mypy \
		src/rankope
	packaging/tests/quoted ffi-examples/python/evaluate.py ffi-examples/spark/*.py
