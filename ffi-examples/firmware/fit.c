// Collects a log in static buffers, computes ED-DR on it, and fits a model for stream.c.
#include "request.h"
#include "sizes.h"
#include <string.h>

enum { N = 150 };

static uint32_t rows[N + 1], slots[N + 1], shown[N * POSITIONS], positions[N * POSITIONS];
static uint8_t clicks[N * POSITIONS], model[16384];
static uint64_t items[N * CANDIDATES], workspace[ROOM * EVALUATE_BYTES(N) / 8];
static float context[N * CONTEXT];
static double logging_scores[N * CANDIDATES], target_scores[N * CANDIDATES];
static rankope_report report;

static const rankope_log collected = {
    .size = sizeof collected, .candidate_offsets = SPAN(rows), .slot_offsets = SPAN(slots),
    .shown = SPAN(shown), .positions = SPAN(positions), .clicks = SPAN(clicks),
    .items = SPAN(items), .context = SPAN(context), .context_width = CONTEXT};
static const rankope_policy logging = LOGGING(logging_scores), target = TARGET(target_scores);

static void collect(void) {
    request now;
    for (uint32_t i = 0; i < N; i++) {
        if (!receive(&now)) _exit(102);
#define APPEND(column) memcpy((char *)column + i * sizeof now.column, now.column, sizeof now.column)
        APPEND(items), APPEND(logging_scores), APPEND(target_scores);
        APPEND(context), APPEND(shown), APPEND(clicks);
        for (uint32_t k = 0; k < POSITIONS; k++) positions[i * POSITIONS + k] = k + 1;
        rows[i + 1] = rows[i] + CANDIDATES, slots[i + 1] = slots[i] + POSITIONS;
    }
}

int main(void) {
    collect();
    rankope_options options;
    check(rankope_options_init(&options, sizeof options));
    options.examination = RANKOPE_EXAMINATION_ATTENTION;
    options.vector_unit = RANKOPE_VECTOR_UNIT_SCALAR;
    report.size = sizeof report;
    check(rankope_evaluate(&collected, &logging, &target, &options, workspace, sizeof workspace, &report));
    transmit_report(&report);
    size_t len;
    check(rankope_fit(&collected, &logging, &target, 1, &options, workspace, sizeof workspace, model,
                      sizeof model, &len, NULL));
    transmit(model, len);
    return 0;
}
