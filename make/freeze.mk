# Holds the library to what each release promised: tests/frozen/VERSION. `cargo test` checks the
# stored models, the accumulators and the command; this checks the interface of each language.
FROZEN := tests/frozen
RELEASES := $(patsubst %/rankope.h,%,$(wildcard $(FROZEN)/*/rankope.h))
THIS_RELEASE = $(FROZEN)/$(shell sed -n 's/^.define RANKOPE_VERSION "\(.*\)"/\1/p' include/rankope.h)

FROZEN_TESTS := $(addprefix test-frozen-,c arm cpp go python rust)

.PHONY: freeze $(FROZEN_TESTS) $(BUILD)/rust-api.txt
test-all: $(FROZEN_TESTS)

# Prints C that compiles only if today's header keeps the promises of $$release.
DECLARATIONS = { awk -f $(FROZEN)/declarations.awk $$release/rankope.h; \
	awk -f $(FROZEN)/growth.awk $$release/rankope.h include/rankope.h; }

test-frozen-c: debug-library | $(BUILD)
	CC="$(CC)" $(FROZEN)/test-growth $(BUILD)/frozen-growth
	set -e; for release in $(or $(RELEASES),$(error $(FROZEN) holds no release)); do \
		$(DECLARATIONS) > $(BUILD)/frozen-declarations.c; \
		$(CC) -std=c11 $(WARNINGS) -Iinclude $(BUILD)/frozen-declarations.c \
			-L$(DEBUG) -lrankope -o $(BUILD)/frozen-declarations; \
		for header in $$release include; do \
			$(CC) -std=c99 $(WARNINGS) -I$$header $(FROZEN)/program.c $(DEBUG)/librankope.a \
				$(SYSTEM_LIBS) -o $(BUILD)/frozen-program; \
			$(BUILD)/frozen-program; \
		done; \
	done

# With 32-bit pointers the padding lies elsewhere.
test-frozen-arm: tools-m4 | $(BUILD)
	set -e; for release in $(RELEASES); do \
		$(DECLARATIONS) > $(BUILD)/frozen-declarations-arm.c; \
		arm-none-eabi-gcc -std=c11 $(WARNINGS) -Iinclude -fsyntax-only \
			$(BUILD)/frozen-declarations-arm.c; \
	done

# The program leaves the last fields out of an initialiser, as any does once a struct has grown.
test-frozen-cpp: $(BUILD)/package/librankope.a
	$(CXX) -std=c++17 $(WARNINGS) -Wno-missing-field-initializers -Iinclude $(FROZEN)/program.cpp \
		$< $(SYSTEM_LIBS) -o $(BUILD)/frozen-program-cpp
	$(BUILD)/frozen-program-cpp

test-frozen-go: go-toolchain debug-library
	cd $(FROZEN)/go && $(GO) run .

test-frozen-python: python-install
	$(PY_TOOLS)/bin/python -I $(FROZEN)/program.py

# Rustdoc's JSON is unstable, hence RUSTC_BOOTSTRAP.
$(BUILD)/rust-api.txt: | $(BUILD)
	set -e; for crate in rankope rankope-edge; do \
		RUSTC_BOOTSTRAP=1 $(CARGO) rustdoc $(CARGO_FLAGS) -p $$crate --lib \
			-Z unstable-options --output-format json; \
		$(CARGO) run $(CARGO_FLAGS) --quiet -p rankope-api \
			$(CARGO_TARGET_DIR)/doc/$$(echo $$crate | tr - _).json; done > $@

test-frozen-rust: $(BUILD)/rust-api.txt
	cat $(RELEASES:=/rust-api.txt) > $(BUILD)/rust-api-frozen.txt
	if grep -vxF -f $< $(BUILD)/rust-api-frozen.txt; then \
		echo "The Rust API has lost or changed these." >&2; exit 1; fi

# Records this version. Run it before a release, and never for a version that is out.
freeze: $(BUILD)/rust-api.txt
	mkdir -p $(THIS_RELEASE)
	cp include/rankope.h include/rankope_edge.h $< $(THIS_RELEASE)
	RANKOPE_FREEZE=1 $(CARGO) test $(CARGO_FLAGS) --test frozen --test command --test edge -- frozen_
