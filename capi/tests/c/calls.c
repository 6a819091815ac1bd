// Each entry point and each field does what the header says. The answers come from plain formulas,
// or from another route through the interface.
#include "support.h"

enum { SLOTS = LEN(abi_log_clicks), ROWS = LEN(abi_log_items), N = LEN(abi_log_slot_offsets) - 1 };

static void names(void) {
    CHECK(!strcmp(rankope_version(), RANKOPE_VERSION));
    CHECK(!strcmp(rankope_name(RANKOPE_ENUM_ESTIMATOR, RANKOPE_ESTIMATOR_ED_DR), "ed-dr"));
    CHECK(strstr(rankope_message(RANKOPE_ENUM_WARNING, RANKOPE_WARNING_NO_CLICKS), "no clicks") != NULL);
    CHECK(!rankope_name(0, 0) && !rankope_name(RANKOPE_ENUM_GAPS, 99) && !rankope_message(RANKOPE_ENUM_GAPS, 0));
    for (uint32_t set = RANKOPE_ENUM_STATUS; set <= RANKOPE_ENUM_CAVEAT; set++) {
        int count = 0, agree = 1, explained = set == RANKOPE_ENUM_STATUS || set >= RANKOPE_ENUM_WARNING;
        for (uint32_t code = 0, found; code < 2 * RANKOPE_CODE_LIMIT; code++) {
            if (!rankope_name(set, code)) continue;
            OK(rankope_from_name(set, rankope_name(set, code), &found, &error));
            count++, agree &= found == code && explained == (rankope_message(set, code) != NULL);
        }
        CHECK(count >= 2 && agree);
    }
}

// The probability of each candidate of the log at each of 4 positions.
static void tabulate(job *j, int target, double table[ROWS][4]) {
    buffer w = allocate(1 << 16);
    for (size_t i = 0; i < N; i++) {
        uint32_t offsets[4];
        job one = impression(*j, i, offsets);
        size_t count = offsets[1], depth = count < 4 ? count : 4;
        double out[24];
        OK(rankope_policy_reach(target ? &one.target : &one.logging, count, NULL, 0, 0, w.data, w.len,
                                out, count * depth, &error));
        for (size_t cell = 0; cell < count * depth; cell++)
            table[abi_log_candidate_offsets[i] + cell / depth][cell % depth] = out[cell];
    }
}

static double iips(job j) {
    j.options.estimators = 1u << RANKOPE_ESTIMATOR_IIPS;
    return evaluate(&j).estimates[RANKOPE_ESTIMATOR_IIPS].value;
}

static void policies_and_metrics(void) {
    static double logging[ROWS][4], target[ROWS][4], propensities[SLOTS], relevance[ROWS], theta[SLOTS];
    job j = JOB(log), other;
    tabulate(&j, 0, logging), tabulate(&j, 1, target);
    double at[4] = {0}, as_shown = 0;
    for (size_t i = 0; i < N; i++)
        for (size_t s = abi_log_slot_offsets[i]; s < abi_log_slot_offsets[i + 1]; s++) {
            size_t row = abi_log_candidate_offsets[i] + abi_log_shown[s], k = abi_log_positions[s] - 1;
            propensities[s] = logging[row][k], theta[s] = 1.0 / (k + 1);
            at[k] += abi_log_clicks[s] * target[row][k] / logging[row][k] / N;
            as_shown += abi_log_clicks[s] / logging[row][k] / N;
        }
    double plain = at[0] + at[1] + at[2] + at[3];
    CHECK(near(iips(j), plain));

    other = j, other.logging.kind = RANKOPE_POLICY_LOGGED;
    other.logging.propensities = (rankope_span_f64)SPAN(propensities);
    other.target.kind = RANKOPE_POLICY_MARGINALS, other.target.depth = 4;
    other.target.probabilities = (rankope_span_f64){*target, 4 * ROWS};
    CHECK(near(iips(other), plain));
    other = j, other.target.kind = RANKOPE_POLICY_AS_SHOWN;
    CHECK(near(iips(other), as_shown));
    other = j, other.logging.kind = RANKOPE_POLICY_EMPIRICAL;
    CHECK(evaluate(&other).warnings >> RANKOPE_WARNING_EMPIRICAL_LOGGER & 1);

    other = j, other.options.metric = RANKOPE_METRIC_DCG;
    CHECK(near(iips(other), at[0] + at[1] / log2(3) + at[2] / 2 + at[3] / log2(5)));
    other.options.metric = RANKOPE_METRIC_CUSTOM;
    other.options.metric_weights = (rankope_span_f64){(const double[]){0, 3}, 2};
    CHECK(near(iips(other), 3 * at[1]));

    // Where examination depends on the position alone, it cancels from LE-IIPS.
    for (size_t row = 0; row < ROWS; row++) relevance[row] = 0.5;
    rankope_predictions own = {.size = sizeof own, .relevance = SPAN(relevance), .examination = SPAN(theta)};
    other = j, other.options.predictions = &own;
    other.options.weights = RANKOPE_WEIGHTS_SHOWN, other.options.clip = INFINITY;
    rankope_report report = evaluate(&other);
    CHECK(near(report.estimates[RANKOPE_ESTIMATOR_LE_IIPS].value, plain) && !report.fit.examination);
    CHECK(report.weights == RANKOPE_WEIGHTS_SHOWN && isinf(report.clip));

    rankope_policy listed = {.size = sizeof listed, .kind = RANKOPE_POLICY_RANKINGS, .depth = 2,
                             .offsets = {(const uint32_t[]){0, 2}, 2},
                             .weights = {(const double[]){3, 1}, 2},
                             .rankings = {(const uint32_t[]){0, 1, 1, 0}, 4}};
    buffer w = allocate(1 << 16);
    double out[4];
    OK(rankope_policy_reach(&listed, 2, NULL, 0, 0, w.data, w.len, out, 4, &error));
    CHECK(out[0] == 0.75 && out[1] == 0.25 && out[2] == 0.25 && out[3] == 0.75);
    uint32_t ranking[4];
    rankope_policy soft = plackett_luce(abi_scores, 6);
    OK(rankope_policy_draw(&soft, 6, 4, 5, 6, w.data, w.len, ranking, out, &error));
    for (int k = 0; k < 4; k++) CHECK(near(out[k], abi_expected_probabilities[0][4 * ranking[k] + k]));
}

static void report_fields(void) {
    job j = JOB(log);
    j.options.confidence = 0.9, j.options.estimators |= 1u << RANKOPE_ESTIMATOR_PSEUDO_INVERSE;
    rankope_report r = evaluate(&j);
    uint64_t clicks = 0;
    for (size_t s = 0; s < SLOTS; s++) clicks += abi_log_clicks[s];
    CHECK(r.size == sizeof r && r.impressions == N && r.slots == SLOTS && r.clicks == clicks);
    CHECK(near(r.logged.value, (double)clicks / N) && near(r.lift.value, r.value.value - r.logged.value));
    CHECK(r.recommended == RANKOPE_ESTIMATOR_ED_DR && SAME(r.value, r.estimates[r.recommended]));
    CHECK(r.verdict == (r.lift.low > 0 ? RANKOPE_VERDICT_BETTER : r.lift.high < 0 ? RANKOPE_VERDICT_WORSE : 0u));
    CHECK(r.confidence == 0.9 && r.estimators == j.options.estimators && near(r.clip, sqrt(N)));
    CHECK(r.fit.impressions == N && r.fit.held_out_log_likelihood[r.fit.examination] < 0);
    CHECK(r.diagnostics.largest_weight > r.diagnostics.mean_weight && r.diagnostics.effective_sample_size < SLOTS);
    CHECK(r.estimates[RANKOPE_ESTIMATOR_DM].caveat == RANKOPE_CAVEAT_MODEL_ERROR);
    CHECK(r.estimates[RANKOPE_ESTIMATOR_PSEUDO_INVERSE].unavailable == RANKOPE_UNAVAILABLE_UNIFORM_LOGGER);
    rankope_estimate last = r.estimates[RANKOPE_MAX_ESTIMATORS - 1];
    CHECK(last.unavailable == RANKOPE_UNAVAILABLE_NOT_REQUESTED && isnan(last.value));
}

static void models(void) {
    job j = JOB(log);
    j.options.examination = RANKOPE_EXAMINATION_POSITION;
    j.options.label = (rankope_span_u8){(const uint8_t *)"names", 5};
    rankope_dimensions d = {.size = sizeof d};
    OK(rankope_dimensions_of(&j.log, NULL, NULL, 0, &d, &error));
    CHECK(d.impressions == N && d.candidates == ROWS && d.slots == SLOTS && d.items == 8 && !d.targets);
    buffer w = sized_by(rankope_fit_workspace_size, &d, &j), room = sized_by(rankope_model_size, &d, &j);
    size_t len, bytes;
    OK(rankope_fit(&j.log, NULL, NULL, 0, &j.options, w.data, w.len, room.data, room.len, &len, &error));
    uint8_t *model = memcpy(allocate(len + 1).data + 1, room.data, len); // at an odd address
    rankope_model_info info = {.size = sizeof info};
    OK(rankope_model_check(model, len, &info, &error));
    CHECK(info.bytes == len && info.positions == 4 && info.fit.examination == RANKOPE_EXAMINATION_POSITION);
    CHECK(info.label_len == 5 && !memcmp(model + info.label_offset, "names", 5));

    static double relevance[ROWS], examination[SLOTS];
    double likelihood, sum = 0;
    OK(rankope_model_predict_workspace_size(model, len, &d, &bytes, &error));
    OK(rankope_model_predict(model, len, &j.log, NULL, NULL, 0, allocate(bytes).data, bytes, relevance,
                             ROWS, examination, SLOTS, &likelihood, &error));
    for (size_t i = 0; i < N; i++)
        for (size_t s = abi_log_slot_offsets[i]; s < abi_log_slot_offsets[i + 1]; s++) {
            double q = examination[s] * relevance[abi_log_candidate_offsets[i] + abi_log_shown[s]];
            sum += log(abi_log_clicks[s] ? q : 1 - q);
        }
    CHECK(near(likelihood, sum / SLOTS));
}

static void accumulators(void) {
    job j = JOB(stream);
    j.options.model = (rankope_span_u8)SPAN(abi_model);
    // With each impression's number as its key, its draws do not depend on the split.
    uint64_t keys[LEN(abi_stream_slot_offsets) - 1];
    for (size_t i = 0; i < LEN(keys); i++) keys[i] = i;
    j.log.keys = (rankope_span_u64)SPAN(keys);
    buffer sums = stream(&j, 0, 15), rest = stream(&j, 15, impressions(&j));
    OK(rankope_accumulator_seal(rest.data, rest.len, &rest.len, &error));
    buffer sent = duplicate(rest.data, rest.len);
    OK(rankope_accumulator_check(sent.data, sent.len, &error));
    OK(rankope_accumulator_merge(sums.data, sums.len, sent.data, sent.len, &error));
    rankope_report merged = report_of(sums, 0);
    CHECK(near(merged.value.value, abi_expected_streamed[0][0]));
    rankope_accumulator_info info = {.size = sizeof info};
    OK(rankope_accumulator_describe(sums.data, sums.len, &info, &error));
    CHECK(info.impressions == impressions(&j) && info.targets == 1 && info.positions == 4);
    for (size_t k = 1; k <= 4; k++) {
        rankope_position_report at = {.size = sizeof at};
        OK(rankope_accumulator_position(sums.data, sums.len, 0, k, &at, &error));
        CHECK(at.has_examination && (k == 1) == (at.examination == 1));
        merged.value.value -= at.value.value, merged.logged.value -= at.logged.value, merged.slots -= at.slots;
    }
    CHECK(near(merged.value.value, 0) && near(merged.logged.value, 0) && merged.slots == 0);
}

// As a program that was built with a later header would: its structs are larger.
static void many_targets_from_a_later_header(void) {
    job j = JOB(log);
    struct { rankope_policy known; uint64_t added[2]; } targets[2] = {{j.target, {0}}, {j.logging, {0}}};
    targets[0].known.size = targets[1].known.size = sizeof *targets;
    struct { rankope_options known; uint64_t added; } options = {.added = 7};
    OK(rankope_options_init(&options.known, sizeof options));
    j.options.resumable = options.known.resumable = 1;
    rankope_dimensions d = {.size = sizeof d};
    OK(rankope_dimensions_of(&j.log, &j.logging, &targets->known, 2, &d, &error));
    buffer w = sized_by(rankope_evaluate_many_workspace_size, &d, &j);
    buffer sums = sized_by(rankope_accumulator_size, &d, &j), model = sized_by(rankope_model_size, &d, &j);
    OK(rankope_evaluate_many(&j.log, &j.logging, &targets->known, 2, &options.known, w.data, w.len,
                             sums.data, sums.len, model.data, model.len, &model.len, &error));
    OK(rankope_accumulator_check(sums.data, sums.len, &error));
    struct { rankope_report known; uint64_t added; } second = {{.size = sizeof second}, 7};
    OK(rankope_accumulator_report(sums.data, sums.len, 1, &second.known, &error));
    CHECK(second.added == 0 && second.known.size == sizeof second);
    CHECK(near(second.known.estimates[RANKOPE_ESTIMATOR_IIPS].value, second.known.logged.value));
    rankope_estimate gap;
    OK(rankope_accumulator_difference(sums.data, sums.len, 0, 1, &gap, &error));
    CHECK(near(gap.value, report_of(sums, 0).value.value - second.known.value.value));

    size_t len = 0;
    OK(rankope_accumulator_json(sums.data, sums.len, NULL, 0, &len, &error));
    char *json = calloc(len + 1, 1);
    CHECK(rankope_accumulator_json(sums.data, sums.len, json, len, &len, &error) == RANKOPE_ERROR_BUFFER);
    CHECK(json[0] == 0);
    OK(rankope_accumulator_json(sums.data, sums.len, json, len + 1, &len, &error));
    const char *key = "\"differences\":[{\"target\":\"1\",\"other\":\"0\",\"value\":", *at = strstr(json, key);
    CHECK(strlen(json) == len && at && near(strtod(at + strlen(key), NULL), -gap.value));
    free(json);

    job more = JOB(stream);
    more.options.model = (rankope_span_u8){model.data, model.len};
    rankope_policy both[] = {more.target, more.logging};
    OK(rankope_accumulator_observe(sums.data, sums.len, &more.log, &more.logging, both, 2,
                                   &more.options, w.data, w.len, &error));
    CHECK(report_of(sums, 0).impressions == N + impressions(&more));
}

static void backwards(void *user, size_t tasks, rankope_task task, void *context) {
    for (*(size_t *)user += tasks; tasks--;) task(context, tasks);
}

static int32_t note(void *user, double done) {
    CHECK(done >= *(double *)user && done <= 1);
    *(double *)user = done;
    return 0;
}

// More impressions than one block holds, so that there is work for several threads.
static job several_blocks(void) {
    enum { LISTS = 300 };
    static uint32_t candidate_offsets[LISTS + 1], slot_offsets[LISTS + 1], shown[5 * LISTS], positions[5 * LISTS];
    static uint8_t clicks[5 * LISTS];
    static double logging[10 * LISTS], target[10 * LISTS];
    rankope_world world;
    size_t bytes;
    OK(rankope_world_init(&world, sizeof world));
    OK(rankope_world_workspace_size(&world, &bytes, &error));
    rankope_sample out = {.size = sizeof out, .candidate_offsets = SPAN(candidate_offsets),
                          .slot_offsets = SPAN(slot_offsets), .shown = SPAN(shown), .positions = SPAN(positions),
                          .clicks = SPAN(clicks), .logging_scores = SPAN(logging), .target_scores = SPAN(target)};
    OK(rankope_world_simulate(&world, 1, 0, LISTS, allocate(bytes).data, bytes, &out, &error));
    return with_defaults((job){
        .log = {.size = sizeof(rankope_log), .candidate_offsets = SPAN(candidate_offsets),
                .slot_offsets = SPAN(slot_offsets), .shown = SPAN(shown), .positions = SPAN(positions),
                .clicks = SPAN(clicks)},
        .logging = plackett_luce(logging, LEN(logging)), .target = epsilon_greedy(target, LEN(target))});
}

static void threads_and_progress(void) {
    job j = several_blocks();
    rankope_report alone = evaluate(&j), shared;
    CHECK(rankope_available_threads() >= 1);
    j.options.parallel_for = rankope_spawn_threads;
    for (j.options.threads = 2; j.options.threads <= 8; j.options.threads += 3)
        shared = evaluate(&j), CHECK(SAME(shared, alone));
    size_t tasks = 0;
    double done = 0;
    j.options.parallel_for = backwards, j.options.parallel_user = &tasks;
    j.options.progress = note, j.options.progress_user = &done;
    shared = evaluate(&j);
    CHECK(SAME(shared, alone) && tasks > 0 && done == 1);
}

static void simulator(void) {
    rankope_world world;
    OK(rankope_world_init(&world, sizeof world));
    CHECK(world.items == 10 && world.positions == 5 && world.behaviour == RANKOPE_BEHAVIOUR_E3);
    world.behaviour = RANKOPE_BEHAVIOUR_E1, world.decay = 2;
    size_t bytes;
    OK(rankope_world_workspace_size(&world, &bytes, &error));
    buffer w = allocate(bytes);
    static uint8_t clicks[5 * 4000], tail[5 * 10];
    static double examination[5 * 4000];
    rankope_sample all = {.size = sizeof all, .clicks = SPAN(clicks), .examination = SPAN(examination)};
    rankope_sample end = {.size = sizeof end, .clicks = SPAN(tail)};
    OK(rankope_world_simulate(&world, 3, 0, 4000, w.data, w.len, &all, &error));
    OK(rankope_world_simulate(&world, 3, 3990, 10, w.data, w.len, &end, &error));
    CHECK(!memcmp(tail, clicks + 5 * 3990, sizeof tail) && near(examination[2], 1.0 / 9));
    rankope_truth truth = {.size = sizeof truth};
    OK(rankope_world_truth(&world, 3, 4000, w.data, w.len, &truth, &error));
    double mean = 0;
    for (size_t s = 0; s < LEN(clicks); s++) mean += clicks[s] / 4000.0;
    // Five standard errors: the clicks of a list vary by less than 1.
    CHECK(fabs(mean - truth.logged) < 5 / sqrt(4000) && truth.value > truth.logged + 5 * truth.std_error);
}

int main(void) {
    names();
    policies_and_metrics();
    report_fields();
    models();
    accumulators();
    many_targets_from_a_later_header();
    threads_and_progress();
    simulator();
    return finish("calls");
}
