// Bad input gets its status and a message that names the column and the index, and leaves every
// output as it was.
#include "support.h"

// Whether the last call failed with this status, and a message that starts like this.
static int said(rankope_status status, rankope_status expected, const char *start) {
    size_t column = strlen(error.column);
    int right = status == expected && error.status == expected &&
                !strncmp(error.message, start, strlen(start)) && column > 0 &&
                !strncmp(error.message, error.column, column) && error.cause_offset > column &&
                error.message[error.cause_offset - 2] == ':' && error.message[error.cause_offset];
    if (!right) printf("got status %u: %s\n", (unsigned)status, error.message);
    return right;
}
#define REFUSED(call, status, start) \
    (memset(&error, 0, sizeof error), CHECK(said(call, RANKOPE_ERROR_##status, start)))

// Two impressions of three candidates and two slots, to be spoiled.
static const struct data {
    uint32_t rows[3], slots[3], shown[4], positions[4];
    uint8_t clicks[4];
    float context[2];
    double logging[6], target[6], propensities[4];
} GOOD = {{0, 3, 6}, {0, 2, 4}, {0, 2, 1, 0}, {1, 2, 1, 2}, {1, 0, 0, 1}, {0.5, 1.5},
          {1, 0, 0, 0, 1, 0}, {2, 1, 0, 0, 2, 1}, {0.5, 0.25, 0.5, 0.25}};
static struct data data;
static job j;
static buffer room, w;

static void reset(void) {
    data = GOOD, w = room;
    j = with_defaults((job){
        .log = {.size = sizeof j.log, .candidate_offsets = SPAN(data.rows), .slot_offsets = SPAN(data.slots),
                .shown = SPAN(data.shown), .positions = SPAN(data.positions), .clicks = SPAN(data.clicks),
                .context = SPAN(data.context), .context_width = 1},
        .logging = plackett_luce(data.logging, 6), .target = epsilon_greedy(data.target, 6)});
    j.logging.propensities = (rankope_span_f64)SPAN(data.propensities);
}

static rankope_status attempt(const rankope_log *log, const rankope_policy *logging, const rankope_policy *target) {
    rankope_report report, before;
    memset(&report, 0x5a, sizeof report);
    report.size = sizeof report, before = report;
    rankope_status status = rankope_evaluate(log, logging, target, &j.options, w.data, w.len, &report);
    CHECK(SAME(report, before));
    return status;
}
#define SPOILED(change, status, start) \
    (reset(), (change), REFUSED(attempt(&j.log, &j.logging, &j.target), status, start))

static int32_t cancel(void *user, double done) { return (void)user, (void)done, 1; }

static void bad_logs(void) {
    SPOILED(data.rows[1] = 7, LOG, "candidate_offsets, index 2: offsets must not decrease");
    CHECK(error.place == RANKOPE_PLACE_ELEMENT && error.index == 2);
    SPOILED(data.slots[0] = 1, LOG, "slot_offsets, index 0: ");
    SPOILED(data.slots[2] = 4000000000u, LOG, "shown: its length");
    SPOILED(data.rows[2] = 9, POLICY, "logging: it needs one score for each candidate");
    SPOILED(data.shown[2] = 3, LOG, "shown, slot 2: the index is beyond");
    CHECK(error.place == RANKOPE_PLACE_SLOT && error.index == 2 && !strcmp(error.column, "shown"));
    SPOILED(data.shown[3] = 1, LOG, "shown, slot 3: the same item");
    SPOILED(data.positions[3] = 1, LOG, "positions, slot 3: a position is used twice");
    SPOILED(data.positions[0] = 0, LOG, "positions, slot 0: ");
    SPOILED(data.positions[3] = RANKOPE_MAX_POSITION + 1, LIMIT, "positions, slot 3: ");
    SPOILED(data.clicks[1] = 2, LOG, "clicks, slot 1: a click must be 0 or 1");
    SPOILED(data.context[1] = NAN, LOG, "context, impression 1: ");
    CHECK(error.place == RANKOPE_PLACE_IMPRESSION && error.index == 1);
    SPOILED(j.log.context_width = SIZE_MAX, LIMIT, "context: ");
    SPOILED(j.log.candidate_offsets.len = 1, LOG, "candidate_offsets: the log has no impressions");
    SPOILED(j.log = (rankope_log){.size = sizeof j.log}, LOG, "candidate_offsets: the log has no impressions");
    SPOILED(j.log.gaps = 2, ARGUMENT, "gaps: ");
}

static void bad_policies_and_options(void) {
    SPOILED(data.target[4] = NAN, POLICY, "target, candidate 4: ");
    CHECK(error.place == RANKOPE_PLACE_CANDIDATE && error.index == 4);
    SPOILED(data.logging[5] = INFINITY, POLICY, "logging, candidate 5: ");
    SPOILED((j.logging.kind = RANKOPE_POLICY_LOGGED, data.propensities[2] = 0), POLICY, "logging, slot 2: ");
    SPOILED(j.logging.temperature = 0, POLICY, "logging: the temperature");
    SPOILED(j.target.epsilon = NAN, POLICY, "target: epsilon");
    SPOILED(j.target.kind = 0, ARGUMENT, "target: its kind");
    SPOILED(j.options.weights = 99, ARGUMENT, "weights: ");
    SPOILED(j.options.examination = UINT32_MAX, ARGUMENT, "examination: ");
    SPOILED(j.options.vector_unit = 99, ARGUMENT, "vector_unit: ");
    SPOILED(j.options.metric = 3, ARGUMENT, "metric: ");
    SPOILED(j.options.metric_weights = j.target.scores, ARGUMENT, "metric_weights: ");
    SPOILED(j.options.estimators = UINT32_MAX, ARGUMENT, "estimators: ");
    SPOILED(j.options.clip = NAN, ARGUMENT, "clip: ");
    SPOILED(j.options.confidence = 1, ARGUMENT, "confidence: ");
    SPOILED(j.options.folds = 1, ARGUMENT, "folds: ");
    SPOILED(j.options.threads = 2, ARGUMENT, "threads: ");
    SPOILED(j.options.model.data = abi_model, FORMAT, "model: ");
    SPOILED(j.options.model = (rankope_span_u8)SPAN(abi_model), MISMATCH, "context: ");
    SPOILED(j.options.progress = cancel, CANCELLED, "progress: ");
}

static void bad_memory(void) {
    SPOILED(j.log.clicks.data = NULL, NULL_POINTER, "clicks: ");
    SPOILED(j.target.scores.data = NULL, NULL_POINTER, "scores: ");
    SPOILED(j.log.shown.data = (const uint32_t *)(room.data + 1), BUFFER, "shown: the pointer is not aligned");
    SPOILED(j.log.shown.len = SIZE_MAX / 4 + 5, LIMIT, "shown: ");
    SPOILED(j.log.clicks.len = SIZE_MAX, LIMIT, "clicks: ");
    SPOILED(w.data = NULL, NULL_POINTER, "workspace: ");
    SPOILED(w.len = workspace_for(&j).len - 1, BUFFER, "workspace: it is shorter");
    SPOILED((w.data += 4, w.len -= 4), BUFFER, "workspace: it is not aligned");
    SPOILED(j.log.size = 0, ARGUMENT, "log: its size");
    SPOILED(j.target.size--, ARGUMENT, "target: its size");
    SPOILED(j.logging.size = SIZE_MAX, ARGUMENT, "logging: its size");
    reset();
    REFUSED(attempt(NULL, &j.logging, &j.target), NULL_POINTER, "log: ");
    REFUSED(attempt(&j.log, NULL, &j.target), NULL_POINTER, "logging: ");
    REFUSED(attempt(&j.log, &j.logging, NULL), NULL_POINTER, "target: ");
    struct { rankope_log known; uint64_t added; } later = {j.log, 1};
    later.known.size = sizeof later;
    REFUSED(attempt(&later.known, &j.logging, &j.target), ARGUMENT, "log: it sets a field");
    rankope_report unsized = {0}, report = {.size = sizeof report};
    REFUSED(rankope_evaluate(&j.log, &j.logging, &j.target, &j.options, w.data, w.len, &unsized), ARGUMENT, "report: ");
    REFUSED(rankope_evaluate(&j.log, &j.logging, &j.target, &j.options, w.data, w.len, NULL), NULL_POINTER, "report: ");
    REFUSED(rankope_evaluate_workspace_size(&j.log, &j.logging, &j.target, &j.options, NULL), NULL_POINTER, "bytes: ");
    CHECK(rankope_evaluate(&j.log, &j.logging, &j.target, NULL, w.data, w.len, &report) == RANKOPE_ERROR_NULL_POINTER);
    CHECK(rankope_options_init(&j.options, sizeof(void *)) == RANKOPE_ERROR_ARGUMENT);
}

static void nothing_but_null(void) {
    rankope_error *errors[] = {&error, NULL};
    for (int i = 0; i < 2; i++) {
        rankope_error *e = errors[i];
        rankope_status all[] = {
            rankope_options_init(0, sizeof(rankope_options)),
            rankope_options_init_paper(0, sizeof(rankope_options)),
            rankope_world_init(0, sizeof(rankope_world)),
            rankope_dimensions_of(0, 0, 0, 1, 0, e),
            rankope_policy_workspace_size(0, 1, 1, 0, e),
            rankope_policy_reach(0, 1, 0, 1, 0, 0, 1, 0, 1, e),
            rankope_policy_draw(0, 1, 1, 0, 0, 0, 1, 0, 0, e),
            rankope_evaluate_workspace_size(0, 0, 0, 0, 0),
            rankope_evaluate(0, 0, 0, 0, 0, 1, 0),
            rankope_evaluate_many_workspace_size(0, 0, 0, e),
            rankope_evaluate_many(0, 0, 0, 1, 0, 0, 1, 0, 1, 0, 1, 0, e),
            rankope_model_size(0, 0, 0, e),
            rankope_fit_workspace_size(0, 0, 0, e),
            rankope_fit(0, 0, 0, 1, 0, 0, 1, 0, 1, 0, e),
            rankope_model_check(0, 1, 0, e),
            rankope_model_curve(0, 1, 0, 1, e),
            rankope_model_predict_workspace_size(0, 1, 0, 0, e),
            rankope_model_predict(0, 1, 0, 0, 0, 1, 0, 1, 0, 1, 0, 1, 0, e),
            rankope_accumulator_size(0, 0, 0, e),
            rankope_accumulator_init(0, 1, 0, 0, 0, 1, 0, e),
            rankope_accumulator_observe_workspace_size(0, 1, 0, 0, 0, e),
            rankope_accumulator_observe(0, 1, 0, 0, 0, 1, 0, 0, 1, e),
            rankope_accumulator_merge(0, 1, 0, 1, e),
            rankope_accumulator_seal(0, 1, 0, e),
            rankope_accumulator_check(0, 1, e),
            rankope_accumulator_describe(0, 1, 0, e),
            rankope_accumulator_report(0, 1, 0, 0, e),
            rankope_accumulator_position(0, 1, 0, 1, 0, e),
            rankope_accumulator_difference(0, 1, 0, 0, 0, e),
            rankope_accumulator_json(0, 1, 0, 0, 0, e),
            rankope_slots_sum(0, 0, 1, 0, e),
            rankope_world_workspace_size(0, 0, e),
            rankope_world_simulate(0, 0, 0, 1, 0, 1, 0, e),
            rankope_world_truth(0, 0, 2, 0, 1, 0, e),
            rankope_from_name(RANKOPE_ENUM_GAPS, 0, 0, e)};
        for (size_t call = 0; call < LEN(all); call++) CHECK(all[call] == RANKOPE_ERROR_NULL_POINTER);
    }
}

// Dimensions are written by hand, so any may be absurd. That must not pass for a bug of ours.
static void absurd_dimensions(void) {
    reset();
    rankope_dimensions d;
    size_t *fields[] = {&d.impressions, &d.candidates, &d.slots, &d.max_candidates, &d.max_slots,
                        &d.max_position, &d.items, &d.context_width, &d.feature_width, &d.targets};
    size_t values[] = {0, SIZE_MAX / 8, SIZE_MAX}, bytes;
    sizer *sizers[] = {rankope_evaluate_many_workspace_size, rankope_fit_workspace_size,
                       rankope_model_size, rankope_accumulator_size};
    j.options.model = (rankope_span_u8)SPAN(abi_model);
    buffer sums = stream(&j, 0, 0);
    rankope_options modelled = j.options;
    reset();
    for (size_t field = 0; field < LEN(fields); field++)
        for (size_t value = 0; value < LEN(values); value++) {
            d = REQUEST, *fields[field] = values[value];
            for (size_t i = 0; i < LEN(sizers); i++)
                CHECK(sizers[i](&d, &j.options, &bytes, NULL) != RANKOPE_ERROR_INTERNAL);
            CHECK(rankope_model_predict_workspace_size(abi_model, sizeof abi_model, &d, &bytes, NULL) != RANKOPE_ERROR_INTERNAL);
            CHECK(rankope_accumulator_observe_workspace_size(sums.data, sums.len, &d, &modelled, &bytes, NULL) != RANKOPE_ERROR_INTERNAL);
            CHECK(rankope_policy_workspace_size(&j.logging, d.candidates, d.max_position, &bytes, NULL) != RANKOPE_ERROR_INTERNAL);
        }
    d = REQUEST, d.slots = SIZE_MAX / 8;
    REFUSED(rankope_fit_workspace_size(&d, &j.options, &bytes, &error), LIMIT, "workspace: ");
}

static void bad_pieces(void) {
    job s = JOB(stream);
    buffer plain = stream(&s, 0, 5), model = duplicate(abi_model, sizeof abi_model);
    s.options.model = (rankope_span_u8){model.data, model.len};
    buffer sums = stream(&s, 0, 5), before = duplicate(sums.data, sums.len);
    rankope_report report = {.size = sizeof report};
    rankope_estimate gap;
    REFUSED(rankope_accumulator_merge(sums.data, sums.len, plain.data, plain.len, &error), MISMATCH, "accumulator: ");
    REFUSED(rankope_accumulator_merge(sums.data, sums.len, sums.data, sums.len, &error), ARGUMENT, "other: ");
    REFUSED(rankope_accumulator_check(sums.data, sums.len, &error), FORMAT, "accumulator: it was not sealed");
    REFUSED(rankope_accumulator_report(sums.data, sums.len / 2, 0, &report, &error), FORMAT, "accumulator: ");
    REFUSED(rankope_accumulator_difference(sums.data, sums.len, 0, 1, &gap, &error), ARGUMENT, "target: ");
    // The size function allows for any model, and so may ask for more than this one needs.
    size_t needed;
    OK(rankope_accumulator_seal(duplicate(sums.data, sums.len).data, sums.len, &needed, &error));
    REFUSED(rankope_accumulator_init(sums.data, needed - 1, &REQUEST, &s.logging, &s.target, 1, &s.options, &error), BUFFER, "accumulator: ");
    REFUSED(rankope_accumulator_init(sums.data, sums.len, &REQUEST, &s.logging, &s.target, 9, &s.options, &error), ARGUMENT, "target_count: ");
    // A deterministic logger cannot have shown these lists, which comes to light partway through.
    job cold = s;
    cold.logging.temperature = 1e-9;
    buffer frozen = stream(&cold, 0, 0), empty = duplicate(frozen.data, frozen.len);
    REFUSED(rankope_accumulator_observe(frozen.data, frozen.len, &s.log, &cold.logging, &s.target, 1, &s.options, room.data, room.len, &error), POLICY, "logging, slot ");
    CHECK(!memcmp(frozen.data, empty.data, empty.len));
    size_t len = 7;
    s.options.model = (rankope_span_u8){NULL, 0}, s.options.resumable = 1;
    // A call that fits needs room for the watches of any model.
    buffer roomy = sized_by(rankope_accumulator_size, &REQUEST, &s);
    buffer untouched = duplicate(memset(roomy.data, 7, roomy.len), roomy.len);
    REFUSED(rankope_evaluate_many(&s.log, &s.logging, &s.target, 1, &s.options, room.data, room.len, roomy.data, roomy.len, NULL, 0, &len, &error), BUFFER, "model: ");
    CHECK(!memcmp(roomy.data, untouched.data, roomy.len));
    REFUSED(rankope_fit(&s.log, NULL, NULL, 0, &s.options, room.data, room.len, sums.data, 64, &len, &error), BUFFER, "model: ");
    CHECK(!memcmp(sums.data, before.data, sums.len) && len == 7 && report.impressions == 0);

    OK(rankope_accumulator_seal(sums.data, sums.len, NULL, &error));
    sums.data[sums.len / 2] ^= 1, model.data[model.len / 2] ^= 1;
    REFUSED(rankope_accumulator_check(sums.data, sums.len, &error), FORMAT, "accumulator: ");
    REFUSED(rankope_model_check(model.data, model.len, NULL, &error), FORMAT, "model: ");
    SPOILED(j.options.model = ((rankope_span_u8){model.data, model.len}), FORMAT, "model: ");

    double out[LEN(abi_slots_clicks)] = {0}, zeros[LEN(out)] = {0};
    rankope_slots slots = vector_slots();
    rankope_slot_sums totals = {.size = sizeof totals};
    slots.logging.data = zeros;
    REFUSED(rankope_slots_sum(&slots, out, LEN(out), &totals, &error), LOG, "logging, slot 0: ");
    REFUSED(rankope_model_curve(abi_model, sizeof abi_model, out, 3, &error), BUFFER, "curve: ");
    REFUSED(rankope_policy_reach(&j.logging, 6, NULL, 0, 0, room.data, room.len, out, 7, &error), BUFFER, "out: ");
    CHECK(SAME(out, zeros) && totals.weights == 0);
    uint32_t code;
    REFUSED(rankope_from_name(RANKOPE_ENUM_ESTIMATOR, "dcg", &code, &error), ARGUMENT, "name: ");
    rankope_world world;
    OK(rankope_world_init(&world, sizeof world));
    world.behaviour = 99;
    REFUSED(rankope_world_workspace_size(&world, &len, &error), ARGUMENT, "behaviour: ");
}

static void doubtful_but_valid(void) {
    reset();
    rankope_report report = evaluate(&j);
    CHECK(report.warnings >> RANKOPE_WARNING_TOO_SMALL_TO_FIT & 1);
    CHECK(report.estimates[RANKOPE_ESTIMATOR_ED_DR].unavailable == RANKOPE_UNAVAILABLE_TOO_SMALL);
    CHECK(report.recommended == RANKOPE_ESTIMATOR_IIPS && report.value.value > 0);
    static const uint8_t none[LEN(abi_log_clicks)];
    j = JOB(log), j.log.clicks.data = none;
    report = evaluate(&j);
    CHECK(report.warnings >> RANKOPE_WARNING_NO_CLICKS & 1);
    CHECK(isfinite(report.value.value) && isfinite(report.value.high) && report.value.high > 0);
}

int main(void) {
    room = allocate(1 << 24);
    bad_logs();
    bad_policies_and_options();
    bad_memory();
    nothing_but_null();
    absurd_dimensions();
    bad_pieces();
    doubtful_but_valid();
    return finish("refusals");
}
