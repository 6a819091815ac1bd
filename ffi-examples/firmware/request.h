// One request as the device sees it: what it could show, what it showed, and the clicks.
#ifndef REQUEST_H
#define REQUEST_H

#include <rankope.h>
#include <unistd.h>

enum { CANDIDATES = 10, POSITIONS = 5, CONTEXT = 5 };

// The tests also build these programs for the host, whose vector unit needs larger workspaces.
#ifndef ROOM
#define ROOM 1
#endif

typedef struct {
    uint64_t items[CANDIDATES];
    double logging_scores[CANDIDATES], target_scores[CANDIDATES];
    float context[CONTEXT];
    uint32_t shown[POSITIONS];
    uint8_t clicks[POSITIONS];
} request;

#define SPAN(array) {array, sizeof array / sizeof *array}
// The ranker in service, and the one to judge.
#define LOGGING(array) {.size = sizeof(rankope_policy), .kind = RANKOPE_POLICY_PLACKETT_LUCE, \
                        .scores = SPAN(array), .temperature = 1}
#define TARGET(array) {.size = sizeof(rankope_policy), .kind = RANKOPE_POLICY_EPSILON_GREEDY, \
                       .scores = SPAN(array), .epsilon = 0.2}

// Stops with the status of a call that failed.
static inline void check(rankope_status status) {
    if (status != RANKOPE_OK) _exit((int)status);
}

// These two stand in for the device's own input and output.
static inline int receive(request *next) { return read(0, next, sizeof *next) == sizeof *next; }

static inline void transmit(const void *data, size_t len) {
    if (write(1, data, len) != (ssize_t)len) _exit(100);
}

// The value, the logger's value and the lift, each with its error and interval, and the warnings.
static inline void transmit_report(const rankope_report *report) {
    if (report->recommended != RANKOPE_ESTIMATOR_ED_DR) _exit(101);
    transmit(&report->value, 3 * sizeof report->value);
    // The lean build does not judge the control.
    uint64_t warnings = report->warnings & ~((uint64_t)1 << RANKOPE_WARNING_CONTROL_VERDICT);
    transmit(&warnings, sizeof warnings);
}

#endif
