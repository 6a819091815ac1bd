# The order of CI's steps. Each is a target of the Makefile, and runs once those that it names have
# passed. It takes the ones before a `|` as done. A check that is not named here waits for nothing.

# The longest chains come first, so that short steps fill the cores at the end.
FIRST := debug-library release embedded test test-targets python-install test-release dist example \
	test-browser test-edge test-install test-python test-spark test-python-install test-crate
STEPS := $(FIRST) go-toolchain $(filter-out $(FIRST) go-toolchain,$(CHECKS))

.PHONY: all $(STEPS)
all: $(STEPS)
$(STEPS):
	@$(if $(filter $@,$(SKIPPED)),true,.ci/step $@ $^)

# Whatever uses Cargo's debug folder would only wait for its lock.
test test-browser python-install lint-rust lint-features lint-header lint-edge lint-rust-example: \
	| debug-library
test-edge test-frozen-c: debug-library
test-valgrind: debug-library | test
test-go test-go-vendored test-frozen-go: debug-library go-toolchain
lint-go: go-toolchain

test-release: release
example dist: release | debug-library
test-install test-cpp test-frozen-cpp: release dist
test-go-installed: dist go-toolchain

test-no-std: embedded
test-targets: | embedded

test-python test-python-install test-spark test-frozen-python lint-python: python-install

# Both write Cargo's doc folder.
test-frozen-rust: | lint-rust
# Installing the crate takes the command out of the build folder, so that follows all who use it.
test-crate: | test example dist test-install test-browser test-edge test-python
