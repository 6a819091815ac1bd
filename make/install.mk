# Installing on Linux. It needs GNU binutils.
PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
DESTDIR ?=

VERSION := $(shell sed -n 's/^.define RANKOPE_VERSION "\(.*\)"/\1/p' include/rankope.h)
# It changes only if programs that are already linked would break.
SONAME := librankope.so.0
PACKAGE := $(BUILD)/package
LIBRARIES := $(PACKAGE)/librankope.a $(PACKAGE)/librankope.so
DIST := rankope-$(VERSION)-linux-$(shell uname -m)
OBJCOPY ?= objcopy
COPY_FILES = VERSION=$(VERSION) SONAME=$(SONAME) SYSTEM_LIBS="$(SYSTEM_LIBS)" \
	packaging/copy-files $(COMMAND) $(LIBRARIES)

.PHONY: package install install-built dist test-install lint-install
test-all: test-install
lint: lint-install

package: release $(LIBRARIES)

# Cargo knows whether its archive is stale, and make then looks at the file's time.
$(RELEASE)/librankope.a: release ;

$(PACKAGE)/rankope.o: $(RELEASE)/librankope.a packaging/hide-symbols
	mkdir -p $(@D)
	LD="$(LD)" OBJCOPY="$(OBJCOPY)" packaging/hide-symbols rankope_ $< $@

$(PACKAGE)/librankope.a: $(PACKAGE)/rankope.o
	rm -f $@
	$(AR) rcsD $@ $<

# Cargo's own librankope.so is left without a SONAME, so that it can be used where it lies.
$(PACKAGE)/librankope.so: $(PACKAGE)/rankope.o
	$(CC) -shared $(LDFLAGS) -Wl,-soname,$(SONAME),--gc-sections,--as-needed \
		-Wl,-z,defs,-z,relro,-z,now,-z,noexecstack $< $(SYSTEM_LIBS) -o $@

install: package install-built

# Builds nothing, so root needs no Rust: `make package && sudo make install-built`.
install-built:
	DESTDIR="$(DESTDIR)" PREFIX="$(PREFIX)" LIBDIR="$(LIBDIR)" $(COPY_FILES)

dist: package
	rm -rf $(BUILD)/$(DIST)
	DESTDIR=$(BUILD) PREFIX=/$(DIST) LIBDIR=/$(DIST)/lib RELOCATABLE=1 $(COPY_FILES)
	tar -C $(BUILD) --sort=name --owner=0 --group=0 -czf $(BUILD)/$(DIST).tar.gz $(DIST)

test-install: dist
	$(NEED) binutils cmake pkg-config
	MAKE="$(MAKE)" packaging/tests/installed $(BUILD)/$(DIST).tar.gz
	CC="$(CC)" packaging/tests/host $(LIBRARIES) $(RELEASE)/librankope.a

lint-install:
	packaging/tests/quoted ffi-examples/c/CMakeLists.txt
