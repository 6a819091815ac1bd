# The crate and the command as Cargo's users get them.
.PHONY: test-crate lint-rust-example
test-all: test-crate
lint: lint-rust-example

test-crate:
	command -v git > /dev/null || $(NEED) git
	CARGO="$(CARGO)" CARGO_TARGET_DIR=$(abspath $(CARGO_TARGET_DIR)) \
		packaging/tests/crate $(BUILD)/repository

lint-rust-example:
	$(CARGO) fmt --check --manifest-path ffi-examples/rust/Cargo.toml
	$(CARGO) clippy --manifest-path ffi-examples/rust/Cargo.toml --target-dir $(CARGO_TARGET_DIR) \
		--all-targets -- -D warnings
	packaging/tests/quoted ffi-examples/rust/src/main.rs
