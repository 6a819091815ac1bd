# It needs only the header and the library, which `cargo build --release` writes.
INCLUDE ?= ../../include
LIBRARY ?= ../../target/release/librankope.a
PROGRAM ?= example
CFLAGS ?= -O2 -std=c99 -Wall -Wextra -pedantic

$(PROGRAM): example.c $(INCLUDE)/rankope.h $(LIBRARY)
	$(CC) $(CFLAGS) -I$(INCLUDE) example.c $(LIBRARY) -lpthread -ldl -lm -o $@

.PHONY: run
run: $(PROGRAM)
	$(abspath $(PROGRAM))
