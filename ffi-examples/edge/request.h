// One request as the device sees it: what it could show, what it showed, and the clicks.
#ifndef REQUEST_H
#define REQUEST_H

#include <stdint.h>
#include <unistd.h>

enum { CANDIDATES = 10, POSITIONS = 5, CONTEXT = 5 };

typedef struct {
    uint64_t items[CANDIDATES];
    float logging_scores[CANDIDATES], target_scores[CANDIDATES], context[CONTEXT];
    uint32_t shown[POSITIONS];
    uint8_t clicks[POSITIONS];
} request;

// These two stand in for the device's own input and output.
static inline int receive(request *next) { return read(0, next, sizeof *next) == sizeof *next; }

static inline void transmit(const void *data, size_t len) {
    if (write(1, data, len) != (ssize_t)len) _exit(100);
}

#endif
