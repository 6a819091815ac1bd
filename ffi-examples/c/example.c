// Simulates a click log, and estimates from it what another ranker would have earned.
#include <rankope.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 4000, ITEMS = 10, POSITIONS = 5, FEATURES = 5 };
#define SPAN(array) {array, sizeof array / sizeof *array}

static uint32_t candidate_offsets[N + 1], slot_offsets[N + 1];
static uint32_t shown[N * POSITIONS], positions[N * POSITIONS];
static uint8_t clicks[N * POSITIONS];
static uint64_t items[N * ITEMS];
static float context[N * FEATURES];
static double logging_scores[N * ITEMS], target_scores[N * ITEMS];
static rankope_error error;

static void check(rankope_status status) {
    if (status == RANKOPE_OK) return;
    fprintf(stderr, "rankope: %s\n", error.message);
    exit(EXIT_FAILURE);
}

// Stands in for your own log. It returns the target's true value.
static double simulate(double epsilon) {
    rankope_world world;
    check(rankope_world_init(&world, sizeof world));
    world.items = ITEMS, world.positions = POSITIONS, world.features = FEATURES;
    world.epsilon = epsilon;
    rankope_sample sample = {
        .size = sizeof sample,
        .candidate_offsets = SPAN(candidate_offsets), .slot_offsets = SPAN(slot_offsets),
        .shown = SPAN(shown), .positions = SPAN(positions), .clicks = SPAN(clicks),
        .items = SPAN(items), .context = SPAN(context),
        .logging_scores = SPAN(logging_scores), .target_scores = SPAN(target_scores)};
    rankope_truth truth = {.size = sizeof truth};
    size_t bytes;
    check(rankope_world_workspace_size(&world, &bytes, &error));
    void *workspace = malloc(bytes);
    check(rankope_world_simulate(&world, 0, 0, N, workspace, bytes, &sample, &error));
    check(rankope_world_truth(&world, 0, 100000, workspace, bytes, &truth, &error));
    free(workspace);
    return truth.value;
}

int main(void) {
    rankope_log log = {
        .size = sizeof log,
        .candidate_offsets = SPAN(candidate_offsets), .slot_offsets = SPAN(slot_offsets),
        .shown = SPAN(shown), .positions = SPAN(positions), .clicks = SPAN(clicks),
        .items = SPAN(items), .context = SPAN(context), .context_width = FEATURES};
    rankope_policy logging = {.size = sizeof logging, .kind = RANKOPE_POLICY_PLACKETT_LUCE,
                              .scores = SPAN(logging_scores), .temperature = 1};
    rankope_policy target = {.size = sizeof target, .kind = RANKOPE_POLICY_EPSILON_GREEDY,
                             .scores = SPAN(target_scores), .epsilon = 0.2};
    double truth = simulate(target.epsilon);

    rankope_options options;
    check(rankope_options_init(&options, sizeof options));
    options.error = &error;
    size_t bytes;
    check(rankope_evaluate_workspace_size(&log, &logging, &target, &options, &bytes));
    void *workspace = malloc(bytes);
    rankope_report report = {.size = sizeof report};
    check(rankope_evaluate(&log, &logging, &target, &options, workspace, bytes, &report));
    free(workspace);

    rankope_estimate ed_dr = report.estimates[RANKOPE_ESTIMATOR_ED_DR];
    printf("Clicks per impression, from C\n");
    printf("ED-DR       %.4f  (%.4f to %.4f)\n", ed_dr.value, ed_dr.low, ed_dr.high);
    printf("true value  %.4f\n", truth);
    printf("the logger  %.4f\n", report.logged.value);
    for (uint32_t code = 0; code < RANKOPE_CODE_LIMIT; code++)
        if (report.warnings >> code & 1) puts(rankope_message(RANKOPE_ENUM_WARNING, code));
    return EXIT_SUCCESS;
}
