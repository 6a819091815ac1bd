# The Go module and its example. They need Go 1.19 or later.
GO_MODULES := bindings/go ffi-examples/go
# The debug library comes first on the linker's path.
GO = CGO_ENABLED=1 CGO_LDFLAGS=-L$(abspath $(DEBUG)) GOFLAGS=-tags=rankope_checkout go
# Go 1.21 moved the strict pointer checks from a setting at run time to one at build time.
GO_STRICT = $$(go version | grep -qE 'go1\.(19|20)[. ]' && echo GODEBUG=cgocheck=2 || \
	echo GOEXPERIMENT=cgocheck2)

.PHONY: go-toolchain test-go test-go-vendored test-go-installed lint-go
test-all: test-go test-go-vendored test-go-installed
lint: lint-go

go-toolchain:
	command -v go > /dev/null || $(NEED) golang-go

# Go's cache of results does not see the library change, hence -count.
test-go: go-toolchain debug-library shadow-days
	cd bindings/go && env $(GO_STRICT) $(GO) test -race -count=1 -timeout=30m ./...
	rm -f $(BUILD)/go-shadow && cd ffi-examples/go && env $(GO_STRICT) $(GO) build -race -o $(abspath $(BUILD))/go-shadow .
	ffi-examples/shadow/test $(DAYS) env $(GO_STRICT) $(abspath $(BUILD))/go-shadow

# A copy of the example, built from its vendor folder with no header of the checkout's in reach.
test-go-vendored: go-toolchain debug-library | $(BUILD)
	rm -rf $(BUILD)/go-vendored && cp -r ffi-examples/go $(BUILD)/go-vendored
	cd $(BUILD)/go-vendored && module=$$(sed -n 's/^module //p' $(CURDIR)/bindings/go/go.mod) && \
		go mod edit -replace $$module=$(CURDIR)/bindings/go && go mod vendor && \
		$(GO) build -mod=vendor -o program . && ! ldd program | grep librankope

test-go-installed: go-toolchain dist
	$(NEED) pkg-config
	export LD_LIBRARY_PATH=$(abspath $(BUILD)/$(DIST)/lib); cd bindings/go && \
		PKG_CONFIG_PATH=$$LD_LIBRARY_PATH/pkgconfig go test -race -count=1 -run 'Example|Vectors'

lint-go: go-toolchain
	changes=$$(gofmt -d $(GO_MODULES) $(FROZEN)/go) && test -z "$$changes" || { echo "$$changes"; exit 1; }
	set -e; for module in $(GO_MODULES); do (cd $$module && $(GO) vet ./...); done
	$(CC) -std=gnu99 $(WARNINGS) -Iinclude -fsyntax-only bindings/go/job.c
