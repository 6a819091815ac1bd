// Runs on the device. Each bad call must give its status, and leave the sums as they were.
#include <math.h>
#include <rankope_edge.h>
#include <string.h>

#include "model.h"
#include "request.h"

static request sound, now;
static rankope_edge_sums sums, before;
static rankope_edge_impression one;
static uint8_t model[sizeof rankope_model], message[RANKOPE_EDGE_MESSAGE_BYTES];
static size_t model_bytes;

static void restore(void) {
    now = sound, model_bytes = sizeof model;
    memcpy(model, rankope_model, sizeof model);
    one = (rankope_edge_impression){
        .candidates = CANDIDATES, .slots = POSITIONS, .context_width = CONTEXT,
        .items = now.items, .context = now.context, .shown = now.shown, .clicks = now.clicks,
        .logging_scores = now.logging_scores, .target_scores = now.target_scores};
}

// The exit status is the line that failed.
#define CHECK(holds) if (!(holds)) return __LINE__
#define REFUSED(change, error)                                                                  \
    restore(), change;                                                                          \
    CHECK(rankope_edge_observe(&sums, model, model_bytes, &one) == RANKOPE_EDGE_ERROR_##error); \
    CHECK(memcmp(&sums, &before, sizeof sums) == 0)

int main(void) {
    static const float many[CANDIDATES + 1];
    CHECK(receive(&sound));
    restore();
    CHECK(rankope_edge_observe(&sums, model, model_bytes, &one) == RANKOPE_EDGE_OK);
    CHECK(memcmp(&sums, &before, sizeof sums) != 0);
    before = sums;
    REFUSED((one.candidates++, one.items = NULL, one.logging_scores = one.target_scores = many), TOO_LARGE);
    REFUSED(now.target_scores[3] = NAN, NOT_FINITE);
    REFUSED(now.logging_scores[9] = INFINITY, NOT_FINITE);
    REFUSED(now.logging_scores[now.shown[0]] = -1e6f, IMPOSSIBLE);
    REFUSED(now.shown[4] = CANDIDATES, LIST);
    REFUSED(now.clicks[0] = 2, LIST);
    REFUSED(one.context_width--, LENGTH);
    REFUSED(one.items = NULL, LENGTH);
    REFUSED(one.shown = NULL, POINTER);
    REFUSED(model_bytes--, MODEL);
    for (size_t at = 0; at < sizeof model; at += 61) {
        REFUSED(model[at] ^= 1 << at % 8, MODEL);
        CHECK(rankope_edge_message(&sums, model, model_bytes, message) == RANKOPE_EDGE_ERROR_MODEL);
    }
    restore();
    CHECK(rankope_edge_observe(NULL, model, model_bytes, &one) == RANKOPE_EDGE_ERROR_POINTER);
    CHECK(rankope_edge_message(&sums, model, model_bytes, NULL) == RANKOPE_EDGE_ERROR_POINTER);
    sums.opaque[0]++;
    CHECK(rankope_edge_observe(&sums, model, model_bytes, &one) == RANKOPE_EDGE_ERROR_OTHER_MODEL);
    return 0;
}
