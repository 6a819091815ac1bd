// Runs on the host, and writes simulated requests for the firmware. Usage: requests FIRST COUNT
#include "request.h"
#include <stdlib.h>

int main(int argc, char **argv) {
    if (argc != 3) return EXIT_FAILURE;
    static request now;
    static uint64_t workspace[4096];
    rankope_world world;
    check(rankope_world_init(&world, sizeof world));
    world.items = CANDIDATES, world.positions = POSITIONS, world.features = CONTEXT;
    rankope_sample sample = {
        .size = sizeof sample, .shown = SPAN(now.shown), .clicks = SPAN(now.clicks),
        .items = SPAN(now.items), .context = SPAN(now.context),
        .logging_scores = SPAN(now.logging_scores), .target_scores = SPAN(now.target_scores)};
    for (int i = atoi(argv[1]), end = i + atoi(argv[2]); i < end; i++) {
        check(rankope_world_simulate(&world, 0, i, 1, workspace, sizeof workspace, &sample, NULL));
        transmit(&now, sizeof now);
    }
    return EXIT_SUCCESS;
}
