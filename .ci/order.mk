# The order of CI's steps. Each is a target of the Makefile, and runs once those that it names have
# passed. It takes the ones before a `|` as done. A check that is not named here waits for nothing.

# The parts of test-targets are checks of their own.
WANTED := example $(filter-out test-targets $(SKIPPED),$(CHECKS))
# These run only for a check that needs them.
SHARED := debug-library release dist embedded go-toolchain java-toolchain shadow-days python-tools python-install
# The longest chains come first, so that short steps fill the cores at the end.
FIRST := test test-release test-cortex-m test-wasm example test-browser test-edge test-install \
	test-python test-spark test-python-install test-crate

.PHONY: all $(WANTED) $(SHARED)
all: $(filter $(WANTED),$(FIRST)) $(WANTED)
$(WANTED) $(SHARED):
	@.ci/step $@ $^

# These would only wait for the lock of Cargo's debug folder. `test` is the longest, and starts at once.
test-browser python-install lint-rust lint-features lint-header lint-edge lint-rust-example: \
	| debug-library
test-edge test-frozen-c: debug-library
test-valgrind: debug-library | test
test-go test-go-vendored test-frozen-go: debug-library go-toolchain
lint-go: go-toolchain
shadow-days: debug-library
test-go test-cpp: shadow-days
test-java: debug-library java-toolchain shadow-days
lint-java: java-toolchain

test-release: release
example dist: release | debug-library
test-install test-cpp test-frozen-cpp: release dist
test-go-installed: dist go-toolchain

test-no-std test-cortex-m: embedded

python-install lint-python: python-tools
test-python test-python-install test-spark test-frozen-python: python-install

# Both write Cargo's doc folder.
test-frozen-rust: | lint-rust
# Installing the crate takes the command out of the build folder, so that follows all who use it.
test-crate: | test example shadow-days \
	$(filter $(WANTED),test-browser test-edge test-python test-install test-go-installed test-cpp test-frozen-cpp)
