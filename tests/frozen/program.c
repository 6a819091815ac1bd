// A user's program, written against 0.1.0. It must go on building and running with each released
// header and today's library, so it is never edited to follow a change.
#include <math.h>
#include <rankope.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { N = 600, ITEMS = 10, K = 5, FEATURES = 5, ROWS = N * ITEMS, SLOTS = N * K };
#define ALL(array) {array, sizeof array / sizeof *array}
#define MUST(holds) \
    if (!(holds)) printf("program.c:%d: %s (%s)\n", __LINE__, #holds, error.message), exit(1)
#define TRY(call) MUST((call) == RANKOPE_OK)
#define AGREE(a, b) MUST(fabs((a) - (b)) < 1e-9)

static rankope_error error;
static size_t bytes;
static uint32_t candidate_offsets[N + 1], slot_offsets[N + 1], shown[SLOTS], positions[SLOTS];
static uint8_t clicks[SLOTS];
static uint64_t items[ROWS];
static float context[N * FEATURES];
static double logging_scores[ROWS], target_scores[ROWS], relevance[ROWS], examination[SLOTS];

static const rankope_log LOG = {
    .size = sizeof LOG, .candidate_offsets = ALL(candidate_offsets), .slot_offsets = ALL(slot_offsets),
    .shown = ALL(shown), .positions = ALL(positions), .clicks = ALL(clicks), .items = ALL(items),
    .context = ALL(context), .context_width = FEATURES};
// The target, and then the logger. Together they are also an array of two targets.
static const rankope_policy RANKERS[] = {
    {.size = sizeof *RANKERS, .kind = RANKOPE_POLICY_EPSILON_GREEDY, .scores = ALL(target_scores), .epsilon = 0.2},
    {.size = sizeof *RANKERS, .kind = RANKOPE_POLICY_PLACKETT_LUCE, .scores = ALL(logging_scores), .temperature = 1}};
static const rankope_policy *const LOGGER = RANKERS + 1;

// Memory of the size that was last asked for, kept until the program ends.
static void *room(void) {
    void *memory = malloc(bytes);
    MUST(memory);
    return memory;
}

static rankope_truth simulate(void) {
    rankope_world world;
    rankope_truth truth = {.size = sizeof truth};
    rankope_sample sample = {
        .size = sizeof sample, .candidate_offsets = ALL(candidate_offsets), .slot_offsets = ALL(slot_offsets),
        .shown = ALL(shown), .positions = ALL(positions), .clicks = ALL(clicks), .items = ALL(items),
        .context = ALL(context), .logging_scores = ALL(logging_scores), .target_scores = ALL(target_scores)};
    TRY(rankope_world_init(&world, sizeof world));
    TRY(rankope_world_workspace_size(&world, &bytes, &error));
    TRY(rankope_world_simulate(&world, 1, 0, N, room(), bytes, &sample, &error));
    TRY(rankope_world_truth(&world, 1, 2000, room(), bytes, &truth, &error));
    return truth;
}

static rankope_report one_call(rankope_options options) {
    rankope_report report = {.size = sizeof report};
    options.error = &error;
    options.parallel_for = rankope_spawn_threads, options.threads = rankope_available_threads();
    TRY(rankope_evaluate_workspace_size(&LOG, LOGGER, RANKERS, &options, &bytes));
    MUST(rankope_evaluate(&LOG, LOGGER, RANKERS, &options, room(), 8, &report) == RANKOPE_ERROR_BUFFER);
    TRY(rankope_evaluate(&LOG, LOGGER, RANKERS, &options, room(), bytes, &report));
    MUST(report.impressions == N && report.slots == SLOTS && report.recommended == RANKOPE_ESTIMATOR_ED_DR);
    return report;
}

// IIPS, from the kernels alone.
static double by_hand(void) {
    static double chances[2][SLOTS], ones[SLOTS];
    for (size_t i = 0; i < 2 * N; i++) {
        rankope_policy policy = RANKERS[i % 2];
        policy.scores.data += i / 2 * ITEMS, policy.scores.len = ITEMS;
        double reach[ITEMS * K], propensities[K];
        uint32_t ranking[K];
        TRY(rankope_policy_workspace_size(&policy, ITEMS, K, &bytes, &error));
        void *work = room();
        TRY(rankope_policy_reach(&policy, ITEMS, NULL, 0, RANKOPE_VECTOR_UNIT_AUTO, work, bytes, reach, ITEMS * K, &error));
        TRY(rankope_policy_draw(&policy, ITEMS, K, 0, i, work, bytes, ranking, propensities, &error));
        free(work);
        AGREE(propensities[1], reach[ranking[1] * K + 1]);
        for (size_t k = 0, slot = i / 2 * K; k < K; k++, slot++)
            chances[i % 2][slot] = reach[shown[slot] * K + k], ones[slot] = 1;
    }
    rankope_slots slots = {
        .size = sizeof slots, .target = ALL(chances[0]), .logging = ALL(chances[1]), .examination = ALL(ones),
        .target_examination = ALL(ones), .relevance = ALL(ones), .clicks = ALL(clicks)};
    rankope_slot_sums sums = {.size = sizeof sums};
    TRY(rankope_slots_sum(&slots, NULL, 0, &sums, &error));
    return sums.weighted_clicks / N;
}

static rankope_span_u8 fit(const rankope_dimensions *d, const rankope_options *options) {
    rankope_model_info info = {.size = sizeof info};
    double curve[K], likelihood;
    TRY(rankope_model_size(d, options, &bytes, &error));
    size_t len = bytes;
    uint8_t *model = room();
    TRY(rankope_fit_workspace_size(d, options, &bytes, &error));
    TRY(rankope_fit(&LOG, NULL, NULL, 0, options, room(), bytes, model, len, &len, &error));
    TRY(rankope_model_check(model, len, &info, &error));
    TRY(rankope_model_curve(model, len, curve, info.positions, &error));
    TRY(rankope_model_predict_workspace_size(model, len, d, &bytes, &error));
    TRY(rankope_model_predict(model, len, &LOG, NULL, NULL, 0, room(), bytes, relevance, ROWS, examination, SLOTS,
                              &likelihood, &error));
    MUST(info.bytes == len && curve[0] == 1 && curve[K - 1] < 1 && likelihood > log(0.5) && likelihood < 0);
    return (rankope_span_u8){model, len};
}

static void pieces(rankope_options options, double iips) {
    rankope_dimensions d = {.size = sizeof d};
    TRY(rankope_dimensions_of(&LOG, LOGGER, RANKERS, 2, &d, &error));
    options.model = fit(&d, &options);
    TRY(rankope_accumulator_size(&d, &options, &bytes, &error));
    size_t len = bytes;
    uint8_t *whole = room(), *sums = room(), *other = room();
    TRY(rankope_evaluate_many_workspace_size(&d, &options, &bytes, &error));
    TRY(rankope_evaluate_many(&LOG, LOGGER, RANKERS, 2, &options, room(), bytes, whole, len, NULL, 0, NULL, &error));
    TRY(rankope_accumulator_init(sums, len, &d, LOGGER, RANKERS, 2, &options, &error));
    TRY(rankope_accumulator_observe_workspace_size(sums, len, &d, &options, &bytes, &error));
    TRY(rankope_accumulator_observe(sums, len, &LOG, LOGGER, RANKERS, 2, &options, room(), bytes, &error));
    TRY(rankope_accumulator_seal(sums, len, NULL, &error));
    TRY(rankope_accumulator_check(memcpy(other, sums, len), len, &error));
    TRY(rankope_accumulator_merge(sums, len, other, len, &error));

    rankope_accumulator_info info = {.size = sizeof info};
    rankope_report first = {.size = sizeof first}, second = first;
    rankope_position_report top = {.size = sizeof top};
    rankope_estimate gap;
    TRY(rankope_accumulator_describe(sums, len, &info, &error));
    TRY(rankope_accumulator_position(sums, len, 0, 1, &top, &error));
    MUST(info.impressions == 2 * N && info.targets == 2 && top.slots == 2 * N);
    TRY(rankope_accumulator_report(sums, len, 0, &first, &error));
    TRY(rankope_accumulator_report(whole, len, 1, &second, &error));
    TRY(rankope_accumulator_difference(whole, len, 0, 1, &gap, &error));
    AGREE(first.estimates[RANKOPE_ESTIMATOR_IIPS].value, iips);
    AGREE(gap.value, first.value.value - second.value.value);
}

int main(void) {
    rankope_options options, paper;
    uint32_t dm;
    TRY(rankope_options_init(&options, sizeof options));
    TRY(rankope_options_init_paper(&paper, sizeof paper));
    options.examination = RANKOPE_EXAMINATION_ATTENTION;
    TRY(rankope_from_name(RANKOPE_ENUM_ESTIMATOR, "dm", &dm, &error));
    MUST(dm == RANKOPE_ESTIMATOR_DM && !strcmp(rankope_name(RANKOPE_ENUM_ESTIMATOR, dm), "dm"));
    MUST(rankope_message(RANKOPE_ENUM_WARNING, RANKOPE_WARNING_NO_CLICKS));
    MUST(rankope_vector_unit_available(RANKOPE_VECTOR_UNIT_SCALAR));

    rankope_truth truth = simulate();
    rankope_report report = one_call(options);
    double iips = by_hand();
    MUST(fabs(report.value.value - truth.value) < 5 * report.value.std_error);
    AGREE(report.estimates[RANKOPE_ESTIMATOR_IIPS].value, iips);
    MUST(one_call(paper).fit.published);
    pieces(options, iips);
    printf("A program built with the header of %s runs with %s.\n", RANKOPE_VERSION, rankope_version());
    return 0;
}
