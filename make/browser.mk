# The HTML report in a real browser. Set CHROMIUM to use one that is not on the path.
CHROMIUM ?= chromium

.PHONY: test-browser
test-all: test-browser

test-browser:
	command -v "$(CHROMIUM)" > /dev/null || $(NEED) chromium
	CHROMIUM="$(CHROMIUM)" $(CARGO) test $(CARGO_FLAGS) --test command -- --ignored browser::
