# The edge crate: its archive, and what must hold of it on small parts.
EDGE := -p rankope-edge --features archive --profile embedded
EDGE_EXAMPLE := ffi-examples/edge
EDGE_BUILD := $(BUILD)/cross/edge

# In bytes, with the model. RAM is static data and the deepest stack.
EDGE_FLASH := 32768
EDGE_RAM := 4096

.PHONY: edge test-edge lint-edge
test-all: test-edge
lint: lint-edge

# librankope_edge.a. For a device, add CARGO_FLAGS=--target=thumbv7em-none-eabihf or the like.
edge:
	$(CARGO) rustc $(CARGO_FLAGS) $(EDGE) --crate-type staticlib

# Runs cargo for a target, in the edge crate's own folder.
edge-cargo = CARGO_TARGET_DIR=$(EDGE_BUILD) CARGO=$(CARGO) scripts/cross-cargo $1

# The image links only if it cannot panic.
test-edge: tools-m4 debug-library
	$(call edge-cargo,$(TRIPLE_m4)) rustc $(CARGO_FLAGS) $(EDGE) --crate-type staticlib
	$(CC) -std=c99 $(WARNINGS) -Iinclude $(EDGE_EXAMPLE)/server.c $(DEBUG)/librankope.a $(SYSTEM_LIBS) \
		-o $(EDGE_BUILD)/server
	CC_DEVICE="$(CC_m4)" ARCHIVE=$(EDGE_BUILD)/$(TRIPLE_m4)/embedded/librankope_edge.a \
		RUN_DEVICE="$(RUN_m4)" $(EDGE_EXAMPLE)/test $(DEBUG)/rankope $(EDGE_BUILD)/server $(EDGE_BUILD)
	scripts/cross-budget $(EDGE_BUILD)/device.elf $(EDGE_BUILD)/device.stack $(EDGE_FLASH) $(EDGE_RAM)
	set -e; for triple in thumbv6m-none-eabi riscv32imc-unknown-none-elf; do \
		CARGO_PROFILE_EMBEDDED_OPT_LEVEL=0 CARGO_PROFILE_EMBEDDED_LTO=false \
		$(call edge-cargo,$$triple) rustc $(CARGO_FLAGS) $(EDGE) --crate-type staticlib; done

lint-edge:
	$(CARGO) clippy $(CARGO_FLAGS) $(EDGE) -- -D warnings
