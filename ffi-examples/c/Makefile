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

# These two use an installed rankope.
example-shared: example.c
	$(CC) $(CFLAGS) example.c $(shell pkg-config --cflags --libs rankope) -o $@

example-static: example.c
	$(CC) $(CFLAGS) -static example.c $(shell pkg-config --static --cflags --libs rankope) -o $@
