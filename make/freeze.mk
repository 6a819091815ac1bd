# Holds the library to what each release promised: tests/frozen/VERSION. `cargo test` checks the
# stored models, the accumulators and the command; this checks the C interface and the Rust API.
FROZEN := tests/frozen
RELEASES := $(patsubst %/rankope.h,%,$(wildcard $(FROZEN)/*/rankope.h))
THIS_RELEASE = $(FROZEN)/$(shell sed -n 's/^.define RANKOPE_VERSION "\(.*\)"/\1/p' include/rankope.h)

.PHONY: freeze test-frozen-c test-frozen-rust $(BUILD)/rust-api.txt
test-all: test-frozen-c test-frozen-rust

test-frozen-c: debug-library | $(BUILD)
	set -e; for release in $(or $(RELEASES),$(error $(FROZEN) holds no release)); do \
		awk -f $(FROZEN)/declarations.awk $$release/rankope.h > $(BUILD)/frozen-declarations.c; \
		$(CC) -std=c11 $(WARNINGS) -Iinclude $(BUILD)/frozen-declarations.c \
			-L$(DEBUG) -lrankope -o $(BUILD)/frozen-declarations; \
		for header in $$release include; do \
			$(CC) -std=c99 $(WARNINGS) -I$$header $(FROZEN)/program.c $(DEBUG)/librankope.a \
				$(SYSTEM_LIBS) -o $(BUILD)/frozen-program; \
			$(BUILD)/frozen-program; \
		done; \
	done

# Rustdoc's JSON is unstable, hence RUSTC_BOOTSTRAP.
$(BUILD)/rust-api.txt: | $(BUILD)
	RUSTC_BOOTSTRAP=1 $(CARGO) rustdoc $(CARGO_FLAGS) -p rankope --lib \
		-Z unstable-options --output-format json
	$(CARGO) run $(CARGO_FLAGS) --quiet -p rankope-api $(CARGO_TARGET_DIR)/doc/rankope.json > $@

test-frozen-rust: $(BUILD)/rust-api.txt
	cat $(RELEASES:=/rust-api.txt) > $(BUILD)/rust-api-frozen.txt
	if grep -vxF -f $< $(BUILD)/rust-api-frozen.txt; then \
		echo "The Rust API has lost or changed these." >&2; exit 1; fi

# Records this version. Run it before a release, and never for a version that is out.
freeze: $(BUILD)/rust-api.txt
	mkdir -p $(THIS_RELEASE)
	cp include/rankope.h $< $(THIS_RELEASE)
	RANKOPE_FREEZE=1 $(CARGO) test $(CARGO_FLAGS) --test frozen --test command -- frozen_
