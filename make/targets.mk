# Other targets, each under an emulator: a Cortex-M4F, aarch64 Linux, and WebAssembly.
CROSS := $(BUILD)/cross
export CROSS_TOOLS := $(CROSS)
NODE ?= node
FIRMWARE := ffi-examples/firmware

# In bytes. RAM is static data and the deepest stack. The limits keep the images from growing
# unnoticed.
STREAM_FLASH := 167936
STREAM_RAM := 20480
FIT_FLASH := 296960

TRIPLE_m4 := thumbv7em-none-eabihf
TRIPLE_aarch64 := aarch64-unknown-linux-gnu
TRIPLE_wasm := wasm32-unknown-unknown
TRIPLE_simd128 := wasm32-unknown-unknown
# Only the firmware's size counts, and for the others optimising at link time would double the build.
LTO_m4 := true
RUSTFLAGS_m4 := --cfg rankope_lean -Copt-level=z
RUSTFLAGS_simd128 := -Ctarget-feature=+simd128
ARCHIVES := $(foreach target,m4 aarch64 wasm simd128,$(CROSS)/$(target)/librankope.a)

CROSS_FLAGS := -std=c99 -Os $(WARNINGS) -Iinclude -Itests/vectors -Wl,--gc-sections
CC_m4 := arm-none-eabi-gcc $(CROSS_FLAGS) -mcpu=cortex-m4 -mthumb -mfloat-abi=hard \
	-ffunction-sections -fdata-sections -nostartfiles --specs=nano.specs --specs=nosys.specs \
	-Wl,-z,noexecstack -T$(FIRMWARE)/board.ld $(FIRMWARE)/board.c
CC_aarch64 := aarch64-linux-gnu-gcc $(CROSS_FLAGS) -static
# Rust's own linker, since an older one cannot read its objects.
WASM_LD = $(dir $(shell rustc --print target-libdir))bin/gcc-ld/wasm-ld
CC_wasm = clang-14 $(CROSS_FLAGS) --target=wasm32-wasi -fuse-ld=$(WASM_LD) \
	-Wl,--stack-first,-z,stack-size=131072
CC_simd128 = $(CC_wasm)

# What capi/tests/c/targets.c must find.
EXPECT_m4 := -DVECTORS=0 -DLEAN
EXPECT_aarch64 := -DVECTORS=1
EXPECT_wasm := -DVECTORS=0
EXPECT_simd128 := -DVECTORS=1

QEMU_ARM ?= $(or $(shell command -v qemu-system-arm),$(CROSS)/qemu/usr/bin/qemu-system-arm)
# The limit only ends a hang: on a slow, busy machine a sound run takes minutes.
RUN_m4 := timeout 1800 $(QEMU_ARM) -M mps2-an386 -display none \
	-serial none -monitor none -nic none -semihosting-config enable=on,target=native -kernel
RUN_aarch64 := qemu-aarch64
RUN_wasm := $(NODE) --no-warnings ffi-examples/wasm/run.mjs
RUN_simd128 := $(RUN_wasm)

CROSS_TESTS := test-cortex-m test-wasm test-aarch64

.PHONY: test-targets $(CROSS_TESTS) test-firmware test-panic-sites test-wasm-example $(ARCHIVES)
.PHONY: tools-m4 tools-aarch64 tools-wasm tools-simd128
test-all: test-targets

# An archive's build keeps only one core busy, so two run at a time, once they have their tools.
test-targets: tools-m4 tools-aarch64 tools-wasm
	set -e; for triple in $(TRIPLE_m4) $(TRIPLE_aarch64) $(TRIPLE_wasm); do \
		scripts/cross-cargo $$triple; done
	printf '%s\n' $(CROSS_TESTS) | xargs -L1 -P2 $(MAKE) --no-print-directory

test-cortex-m: test-target-m4 test-firmware test-panic-sites
test-wasm: test-target-simd128 test-wasm-example test-target-wasm
test-aarch64: test-target-aarch64

$(ARCHIVES): $(CROSS)/%/librankope.a: tools-%
	RUSTFLAGS="$(RUSTFLAGS_$*)" CARGO_TARGET_DIR=$(CROSS)/$* CARGO=$(CARGO) \
		CARGO_PROFILE_EMBEDDED_LTO=$(or $(LTO_$*),off) scripts/cross-cargo $(TRIPLE_$*) rustc $(CARGO_FLAGS) $(NO_STD) --features panic-handler \
		--crate-type staticlib
	cp $(CROSS)/$*/$(TRIPLE_$*)/embedded/librankope.a $@

# Installing qemu-system-arm can force out a newer qemu-utils, so only its libraries are installed.
tools-m4:
	$(NEED) gcc-arm-none-eabi libnewlib-arm-none-eabi
	command -v $(QEMU_ARM) > /dev/null || { \
		$(NEED) $$(apt-cache depends qemu-system-arm | sed -n 's/^ *Depends: lib/lib/p') && \
		scripts/cross-unpack $(CROSS)/qemu qemu-system-arm; }

tools-aarch64:
	$(NEED) gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user

tools-wasm tools-simd128:
	$(NEED) clang-14 wasi-libc libclang-rt-14-dev-wasm32
	command -v $(NODE) > /dev/null || $(NEED) nodejs

test-target-%: $(CROSS)/%/librankope.a
	set -e; for test in vectors targets; do \
		$(CC_$*) $(EXPECT_$*) capi/tests/c/$$test.c $< -o $(CROSS)/$*/$$test; \
		$(RUN_$*) $(CROSS)/$*/$$test; done

test-wasm-example: $(CROSS)/simd128/librankope.a
	$(CC_wasm) -nostartfiles -Wl,--no-entry,--strip-all,--export=malloc,--export=free \
		ffi-examples/wasm/glue.c $< -o $(CROSS)/rankope.wasm
	$(NODE) ffi-examples/wasm/example.mjs $(CROSS)/rankope.wasm
	$(NODE) ffi-examples/wasm/test.mjs $(CROSS)/rankope.wasm

# Builds a firmware program for the device and for the host, runs both, and compares their bytes.
define match-host
$(CC_m4) -I$(CROSS) $(FIRMWARE)/$1.c $< -o $(CROSS)/$1.elf
$(HOST_CC) -I$(CROSS) $(FIRMWARE)/$1.c $(HOST_LIBRARY) -o $(CROSS)/$1
$(CROSS)/requests $2 > $(CROSS)/$1.in
$(CROSS)/$1 < $(CROSS)/$1.in > $(CROSS)/$1.host
$(RUN_m4) $(CROSS)/$1.elf < $(CROSS)/$1.in > $(CROSS)/$1.device 2> $(CROSS)/$1.stack
cmp $(CROSS)/$1.host $(CROSS)/$1.device
endef
HOST_CC := $(CC) -std=c99 $(WARNINGS) -Iinclude -DROOM=8
HOST_LIBRARY := $(CARGO_TARGET_DIR)/embedded/librankope.a -Wl,--gc-sections
# What transmit_report() writes. The fit's model follows it.
REPORT_BYTES := 128
AS_ARRAY := od -An -v -tu1 | sed 's/[0-9]\+/&,/g'

test-firmware: $(CROSS)/m4/librankope.a embedded
	gzip -dc tests/frozen/0.1.0/attention.model.gz | $(AS_ARRAY) > $(CROSS)/released.inc
	$(CC_m4) -Icapi/tests/c -I$(CROSS) $(FIRMWARE)/test-sizes.c $< -o $(CROSS)/test-sizes.elf
	$(RUN_m4) $(CROSS)/test-sizes.elf
	$(HOST_CC) $(FIRMWARE)/requests.c $(HOST_LIBRARY) -o $(CROSS)/requests
	$(call match-host,fit,0 150)
	tail -c +$$(($(REPORT_BYTES) + 1)) $(CROSS)/fit.device | $(AS_ARRAY) > $(CROSS)/model.inc
	$(call match-host,stream,150 200)
	scripts/cross-budget $(CROSS)/fit.elf $(CROSS)/fit.stack $(FIT_FLASH)
	scripts/cross-budget $(CROSS)/stream.elf $(CROSS)/stream.stack $(STREAM_FLASH) $(STREAM_RAM)

# docs/serving.md says why these remain. The limits keep them from growing unnoticed.
test-panic-sites: $(CROSS)/m4/librankope.a
	scripts/panic-sites $< rankope_policy_draw 85
	scripts/panic-sites $< rankope_accumulator_observe 311
	scripts/panic-sites $< rankope_accumulator_merge 0
