# The fuzzers, which CI neither builds nor runs. docs/internals/formats.md says what they check.
FUZZ_SECONDS ?= 300
# Stable Rust has no sanitizers. For one, run with RUSTC_BOOTSTRAP=1 FUZZ_SANITIZER=address.
FUZZ_SANITIZER ?= none
FUZZ_RUN = $(CARGO) fuzz run --sanitizer $(FUZZ_SANITIZER) --codegen-units 16 --no-trace-compares
# Under a sanitizer, a sound case with a deep Plackett-Luce list takes about a minute.
FUZZ_LIMITS = -max_total_time=$(FUZZ_SECONDS) -timeout=$(if $(filter none,$(FUZZ_SANITIZER)),60,600)
FUZZ_CORE := fuzz-calls fuzz-edge fuzz-kernels fuzz-serving fuzz-stored

.PHONY: fuzz $(FUZZ_CORE) fuzz-readers fuzz-tool lint-fuzz
lint: lint-fuzz
fuzz: $(FUZZ_CORE) fuzz-readers

$(FUZZ_CORE): fuzz-%: fuzz-tool
	$(FUZZ_RUN) $* -- $(FUZZ_LIMITS) -max_len=400 -len_control=0

fuzz-readers: fuzz-tool | $(BUILD)
	python3 -m venv $(BUILD)/fuzz-venv
	$(BUILD)/fuzz-venv/bin/pip install --quiet pyarrow
	$(BUILD)/fuzz-venv/bin/python fuzz/seed_readers.py fuzz/corpus/readers
	$(FUZZ_RUN) --features readers readers -- $(FUZZ_LIMITS) -max_len=8192 -dict=fuzz/readers.dict

fuzz-tool:
	$(CARGO) fuzz --version || $(CARGO) install --locked cargo-fuzz

lint-fuzz:
	rustfmt --edition 2024 --check fuzz/src/lib.rs fuzz/fuzz_targets/*.rs
