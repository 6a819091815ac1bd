# The HTML report in a real browser. Set CHROMIUM to use one that is not on the path.
CHROMIUM ?= chromium

.PHONY: test-all test-browser
test-all: test-browser

test-browser:
	command -v "$(CHROMIUM)" >/dev/null || { \
	  sudo=$$([ "$$(id -u)" = 0 ] || echo sudo); \
	  $$sudo apt-get update -qq && $$sudo apt-get install -y -qq --no-install-recommends chromium; }
	CHROMIUM="$(CHROMIUM)" cargo test -p rankope-cli --test command -- --ignored browser::
