# The crate and the command as Cargo's users get them.
.PHONY: test-crate lint-rust-example lint-oldest-rust lint-checkout
test-all: test-crate
lint: lint-rust-example lint-oldest-rust lint-checkout

test-crate:
	command -v git > /dev/null || $(NEED) git
	CARGO="$(CARGO)" CARGO_TARGET_DIR=$(abspath $(CARGO_TARGET_DIR)) \
		packaging/tests/crate $(BUILD)/repository

lint-rust-example:
	$(CARGO) fmt --check --manifest-path ffi-examples/rust/Cargo.toml
	$(CARGO) clippy --manifest-path ffi-examples/rust/Cargo.toml --target-dir $(CARGO_TARGET_DIR) \
		--all-targets -- -D warnings
	packaging/tests/quoted ffi-examples/rust/src/main.rs

lint-oldest-rust:
	scripts/oldest-cargo $(BUILD)/oldest-rust check $(CARGO_FLAGS) --all-targets

# Git on Windows checks a symbolic link out as a file that holds its path, so there are copies instead.
lint-checkout:
	command -v git > /dev/null || $(NEED) git
	if git ls-files --stage | grep '^120000'; then echo "These are symbolic links." >&2; exit 1; fi
	cmp LICENSE-APACHE bindings/python/licenses/LICENSE-APACHE
	cmp LICENSE-MIT bindings/python/licenses/LICENSE-MIT
