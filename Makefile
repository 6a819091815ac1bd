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
.PHONY: release debug-library embedded example test test-rust test-all lint lint-rust lint-features \
	lint-header header vectors bench clean

# The command, librankope.a and librankope.so, in $(RELEASE).
release:
	$(CARGO) build $(CARGO_FLAGS) --release

# The two libraries with overflow checks, in $(DEBUG).
debug-library:
	$(CARGO) build $(CARGO_FLAGS) -p rankope-capi

# The no_std archive. For a device, add CARGO_FLAGS=--target=thumbv7em-none-eabihf or the like.
embedded:
	$(CARGO) rustc $(CARGO_FLAGS) $(NO_STD) --features panic-handler --crate-type staticlib

example: release | $(BUILD)
	$(RELEASE)/rankope simulate --output $(BUILD)/example.csv
	$(RELEASE)/rankope evaluate $(BUILD)/example.csv --target egreedy:0.2
	$(MAKE) --no-print-directory -C ffi-examples/c run \
		LIBRARY=$(abspath $(RELEASE)/librankope.a) PROGRAM=$(abspath $(BUILD)/example)

test: test-rust

test-rust:
	$(CARGO) test $(CARGO_FLAGS)

test-all: test

lint: lint-rust lint-features lint-header

lint-rust:
	$(CARGO) fmt --all --check
	$(CARGO) clippy $(CARGO_FLAGS) --workspace --all-targets -- -D warnings
	RUSTDOCFLAGS="-D warnings" $(CARGO) doc $(CARGO_FLAGS) --workspace --no-deps --lib \
		--exclude rankope-capi

lint-features:
	$(CARGO) clippy $(CARGO_FLAGS) -p rankope --no-default-features -- -D warnings
	$(CARGO) clippy $(CARGO_FLAGS) -p rankope --no-default-features --features alloc -- -D warnings
	$(CARGO) clippy $(CARGO_FLAGS) -p rankope-capi --all-features -- -D warnings
	$(CARGO) clippy $(CARGO_FLAGS) $(NO_STD) -- -D warnings
	$(CARGO) clippy $(CARGO_FLAGS) $(NO_STD) --features panic-handler -- -D warnings

.PHONY: $(BUILD)/rankope.h
$(BUILD)/rankope.h: | $(BUILD)
	$(CARGO) run $(CARGO_FLAGS) --quiet -p rankope-header > $@

header: $(BUILD)/rankope.h
	cp $< include/rankope.h

lint-header: $(BUILD)/rankope.h
	diff -u include/rankope.h $< || { echo "The header is stale: run make header." >&2; exit 1; }
	$(CC) -std=c99 $(WARNINGS) -fsyntax-only -x c include/rankope.h
	$(CXX) -std=c++17 $(WARNINGS) -fsyntax-only -x c++ include/rankope.h

bench:
	$(CARGO) bench $(CARGO_FLAGS) -p rankope

clean:
	$(CARGO) clean
	rm -rf $(BUILD)

$(BUILD):
	mkdir -p $@

include $(sort $(wildcard make/*.mk))
