// Judges a ranker on a small device, one request at a time, and sends only its sums.
#include <rankope_edge.h>

#include "model.h"  // from `rankope export --c-array model.h`
#include "request.h"

static request now;
static rankope_edge_sums sums;

// It only points at `now`, so it stays in flash.
static const rankope_edge_impression impression = {
    .candidates = CANDIDATES, .slots = POSITIONS, .context_width = CONTEXT,
    .items = now.items, .context = now.context, .shown = now.shown, .clicks = now.clicks,
    .logging_scores = now.logging_scores, .target_scores = now.target_scores};

// In a frame of its own, the message takes no stack from the scoring.
__attribute__((noinline)) static rankope_edge_status send(void) {
    uint8_t message[RANKOPE_EDGE_MESSAGE_BYTES];
    rankope_edge_status status = rankope_edge_message(&sums, rankope_model, sizeof rankope_model, message);
    if (status == RANKOPE_EDGE_OK) transmit(message, sizeof message);
    return status;
}

int main(void) {
    while (receive(&now)) {
        rankope_edge_status status = rankope_edge_observe(&sums, rankope_model, sizeof rankope_model, &impression);
        if (status != RANKOPE_EDGE_OK) return (int)status;
    }
    return (int)send();
}
