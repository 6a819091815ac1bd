# `make example` and `make test` need only Rust, a C compiler and make.
#
# Each file in make/ adds one ecosystem. It may use the variables below, and add prerequisites to
# `test-all` and `lint`. Its recipes install what they need, with $(NEED) for Debian packages.

CARGO ?= cargo
CARGO_FLAGS ?=
CARGO_TARGET_DIR ?= target
BUILD ?= build
DEBUG := $(CARGO_TARGET_DIR)/debug
RELEASE := $(CARGO_TARGET_DIR)/release
# Name a command that is already built, and `release` builds only the libraries.
PREBUILT_COMMAND ?=
COMMAND := $(or $(PREBUILT_COMMAND),$(RELEASE)/rankope)
NEED := scripts/need-debian
WARNINGS := -Wall -Wextra -pedantic -Werror
# What librankope.a needs from the system.
SYSTEM_LIBS := -lpthread -ldl -lm
# Selects the no_std build of the C interface.
NO_STD := -p rankope-capi --no-default-features --profile embedded

.DEFAULT_GOAL := release
.DELETE_ON_ERROR:
# Cargo uses every core by itself.
.NOTPARALLEL:
.PHONY: release debug-library embedded example test test-rust test-c test-all test-valgrind \
	shadow-days test-no-std test-release lint lint-rust lint-features lint-header lint-imports header vectors bench clean

# The command, librankope.a and librankope.so, in $(RELEASE).
release:
	$(CARGO) build $(CARGO_FLAGS) --release $(if $(PREBUILT_COMMAND),-p rankope-capi)

# The command and the two libraries, with overflow checks, in $(DEBUG). With --tests, the dependencies
# get the features that they have in `cargo test`, and so are not built again.
debug-library:
	$(CARGO) build $(CARGO_FLAGS) --lib --bins --tests

# The no_std archive. For a device, add CARGO_FLAGS=--target=thumbv7em-none-eabihf or the like.
embedded:
	$(CARGO) rustc $(CARGO_FLAGS) $(NO_STD) --features panic-handler --crate-type staticlib

example: release | $(BUILD)
	$(COMMAND) simulate --world shop --impressions 20000 --output $(BUILD)/example.csv
	$(COMMAND) evaluate $(BUILD)/example.csv
	$(MAKE) --no-print-directory -C ffi-examples/c run \
		LIBRARY=$(abspath $(RELEASE)/librankope.a) PROGRAM=$(abspath $(BUILD)/example)

test: test-rust test-c

test-rust:
	$(CARGO) test $(CARGO_FLAGS) --no-fail-fast

C_TESTS := $(addprefix $(BUILD)/test-,vectors calls refusals shorter loggers shards)
C_TEST_FLAGS := -std=c99 -g $(WARNINGS) -Iinclude -Itests/vectors
ifeq ($(shell uname -s),Linux)
$(BUILD)/test-vectors test-no-std test-release: C_TEST_FLAGS += -DCOUNT_ALLOCATIONS \
	-Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=posix_memalign
endif

$(C_TESTS): $(BUILD)/test-%: capi/tests/c/%.c debug-library | $(BUILD)
	$(CC) $(C_TEST_FLAGS) $< $(DEBUG)/librankope.a $(SYSTEM_LIBS) -o $@

test-c: $(C_TESTS)
	set -e; for test in $^; do $$test; done

# The logs and the models that each language's example of a server runs on.
DAYS := $(BUILD)/days
shadow-days: debug-library
	command -v python3 > /dev/null || $(NEED) python3
	ffi-examples/shadow/days $(DEBUG)/rankope $(DAYS)

test-all: test test-valgrind test-no-std test-release

# The test vectors on the build that ships, whose optimiser could move a bit that the debug one keeps.
test-release: release | $(BUILD)
	$(CC) $(C_TEST_FLAGS) capi/tests/c/vectors.c $(RELEASE)/librankope.a $(SYSTEM_LIBS) \
		-o $(BUILD)/test-release
	$(BUILD)/test-release
	$(CARGO) test $(CARGO_FLAGS) --release -p rankope-capi --test vectors

test-valgrind: $(C_TESTS)
	$(NEED) valgrind
	set -e; for test in $^; do valgrind --quiet --error-exitcode=1 --leak-check=full \
		--show-leak-kinds=definite --errors-for-leak-kinds=definite $$test; done

test-no-std: embedded | $(BUILD)
	$(CC) $(C_TEST_FLAGS) -DNO_STD capi/tests/c/vectors.c $(CARGO_TARGET_DIR)/embedded/librankope.a \
		-Wl,--gc-sections -o $(BUILD)/test-no-std
	$(BUILD)/test-no-std
	scripts/no-panic $(CARGO_TARGET_DIR)/embedded/librankope.a $(addprefix rankope_,accumulator_observe \
		key column_set_number column_set_text accumulator_click accumulator_earn)

vectors:
	RANKOPE_WRITE_VECTORS=1 $(CARGO) test $(CARGO_FLAGS) -p rankope-capi --test vectors

lint: lint-rust lint-features lint-header lint-imports

lint-rust:
	$(CARGO) fmt --all --check
	$(CARGO) clippy $(CARGO_FLAGS) --workspace --all-targets -- -D warnings
	RUSTDOCFLAGS="-D warnings" $(CARGO) doc $(CARGO_FLAGS) --workspace --no-deps --lib \
		--exclude rankope-capi --exclude rankope-capi-functions

lint-features:
	$(CARGO) clippy $(CARGO_FLAGS) -p rankope --no-default-features -- -D warnings
	$(CARGO) clippy $(CARGO_FLAGS) -p rankope --no-default-features --features alloc -- -D warnings
	$(CARGO) clippy $(CARGO_FLAGS) -p rankope-capi -p rankope-capi-functions --all-features -- -D warnings
	$(CARGO) clippy $(CARGO_FLAGS) $(NO_STD) -- -D warnings
	$(CARGO) clippy $(CARGO_FLAGS) $(NO_STD) --features panic-handler -- -D warnings

lint-imports:
	command -v python3 > /dev/null || $(NEED) python3
	scripts/test-import-circles
	scripts/import-circles cli/src/lib.rs cli/src/study
	scripts/import-circles src/lib.rs
	scripts/import-circles table/src/lib.rs
	scripts/import-circles edge/src/lib.rs
	scripts/import-circles report/src/lib.rs
	scripts/import-circles session/src/lib.rs

.PHONY: $(BUILD)/rankope.h
$(BUILD)/rankope.h: | $(BUILD)
	$(CARGO) run $(CARGO_FLAGS) --quiet -p rankope-header > $@
	$(CARGO) run $(CARGO_FLAGS) --quiet -p rankope-header edge > $(BUILD)/rankope_edge.h

# `go mod vendor` and a Python package take only the files of their own folders, so those have copies.
header: $(BUILD)/rankope.h
	cp $< $(BUILD)/rankope_edge.h include
	cp $< bindings/go/rankope.h
	cp $< bindings/python/src/rankope/rankope.h

lint-header: $(BUILD)/rankope.h
	diff -u include/rankope.h $< || { echo "The header is stale: run make header." >&2; exit 1; }
	cmp include/rankope.h bindings/go/rankope.h
	cmp include/rankope.h bindings/python/src/rankope/rankope.h
	cmp include/rankope_edge.h $(BUILD)/rankope_edge.h
	$(CC) -std=c99 $(WARNINGS) -fsyntax-only -x c include/*.h
	$(CXX) -std=c++17 $(WARNINGS) -fsyntax-only -x c++ include/*.h

bench:
	$(CARGO) bench $(CARGO_FLAGS) -p rankope --bench kernels --bench serving

clean:
	$(CARGO) clean
	rm -rf $(BUILD)

$(BUILD):
	mkdir -p $@

include $(sort $(wildcard make/*.mk))
