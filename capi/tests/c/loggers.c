// A shop's log: its loggers, finding the logger, the numbers to decide on, and the checks.
#include "support.h"

enum { N = 400, EACH = 5, SHOWN = 3 };
static uint32_t rows[N + 1], slots[N + 1], shown[N * SHOWN], positions[N * SHOWN];
static uint8_t clicks[N * SHOWN], served[N];
static double scores[N * EACH], others[N * EACH], propensities[N * SHOWN];

#define POLICY(...) \
    ((rankope_policy){.size = sizeof(rankope_policy), .scores = SPAN(scores), __VA_ARGS__})
#define GREEDY POLICY(.kind = RANKOPE_POLICY_EPSILON_GREEDY)
#define SHUFFLE POLICY(.kind = RANKOPE_POLICY_SHUFFLE, .top = 2)
#define SWAP POLICY(.kind = RANKOPE_POLICY_SWAP, .chance = 0.25)

static double uniform(void) {
    static uint64_t state = 1;
    state = state * UINT64_C(6364136223846793005) + 1;
    return (double)(state >> 11) / 9007199254740992.0;
}

// A log that the loggers served in turn, judged by IIPS. Its logging policy is the first.
static job serve(const rankope_policy *loggers, size_t count) {
    size_t bytes;
    for (size_t a = 0; a < LEN(scores); a++) scores[a] = uniform(), others[a] = uniform();
    for (uint32_t i = 0; i < N; i++) {
        rankope_policy one = loggers[served[i] = (uint8_t)(i % count)];
        one.scores = (rankope_span_f64){scores + i * EACH, EACH};
        OK(rankope_policy_workspace_size(&one, EACH, SHOWN, &bytes, &error));
        void *w = malloc(bytes);
        OK(rankope_policy_draw(&one, EACH, SHOWN, 1, i, w, bytes, shown + i * SHOWN,
                               propensities + i * SHOWN, &error));
        free(w);
        rows[i + 1] = (i + 1) * EACH, slots[i + 1] = (i + 1) * SHOWN;
    }
    for (uint32_t s = 0; s < N * SHOWN; s++)
        positions[s] = 1 + s % SHOWN, clicks[s] = uniform() * positions[s] < 0.5;
    job j = with_defaults((job){
        .log = {.size = sizeof(rankope_log), .candidate_offsets = SPAN(rows), .slot_offsets = SPAN(slots),
                .shown = SPAN(shown), .positions = SPAN(positions), .clicks = SPAN(clicks)},
        .logging = loggers[0], .target = epsilon_greedy(others, LEN(others))});
    j.options.estimators = 1u << RANKOPE_ESTIMATOR_IIPS;
    return j;
}

static int refused(const job *j, rankope_status status, const char *part) {
    buffer w = allocate(1 << 20);
    rankope_report report = {.size = sizeof report};
    return rankope_evaluate(&j->log, &j->logging, &j->target, &j->options, w.data, w.len, &report) == status &&
           strstr(error.message, part);
}

static void exact_probabilities(void) {
    static const double three[] = {3, 2, 1};
    rankope_policy policies[] = {SHUFFLE, SWAP};
    // Each pair is swapped with half of the chance, since it is a pair half of the time.
    static const double expected[][6] = {{0.5, 0.5, 0.5, 0.5, 0, 0}, {0.875, 0.125, 0.125, 0.75, 0, 0.125}};
    for (size_t p = 0; p < LEN(policies); p++) {
        size_t bytes;
        double out[6];
        policies[p].scores = (rankope_span_f64)SPAN(three);
        OK(rankope_policy_workspace_size(&policies[p], 3, 2, &bytes, &error));
        OK(rankope_policy_reach(&policies[p], 3, NULL, 0, 0, allocate(bytes).data, bytes, out, 6, &error));
        for (size_t at = 0; at < 6; at++) CHECK(near(out[at], expected[p][at]));
    }
}

static void several_loggers(void) {
    rankope_policy members[] = {SHUFFLE, SWAP, plackett_luce(scores, LEN(scores))};
    job j = serve(members, LEN(members)), logged = j;
    j.logging = POLICY(.kind = RANKOPE_POLICY_SEVERAL, .policies = members, .policy_count = LEN(members),
                       .served = SPAN(served));
    logged.logging = POLICY(.kind = RANKOPE_POLICY_LOGGED, .propensities = SPAN(propensities));
    CHECK(fabs(evaluate(&j).value.value - evaluate(&logged).value.value) < 1e-6);
    CHECK(measure(&j).plackett_luce_logging);

    job wrong = j;
    wrong.logging.policy_count = 2;
    CHECK(refused(&wrong, RANKOPE_ERROR_POLICY, "impression 2"));
    wrong.logging.policy_count = RANKOPE_MAX_LOGGERS + 1;
    CHECK(refused(&wrong, RANKOPE_ERROR_ARGUMENT, "RANKOPE_MAX_LOGGERS"));
    wrong.logging.policy_count = 1, wrong.logging.policies = NULL;
    CHECK(refused(&wrong, RANKOPE_ERROR_NULL_POINTER, "policies"));
    wrong.logging.policies = &wrong.logging;
    CHECK(refused(&wrong, RANKOPE_ERROR_ARGUMENT, "several itself"));
    wrong = j, wrong.target = j.logging;
    CHECK(refused(&wrong, RANKOPE_ERROR_ARGUMENT, "only the logging policy"));
    logged.logging.scores.len--;
    CHECK(refused(&logged, RANKOPE_ERROR_POLICY, "one score for each candidate"));
}

static rankope_status find(const job *j, rankope_policy *logging, rankope_found_logger *found) {
    size_t bytes;
    rankope_dimensions d = measure(j);
    OK(rankope_find_logger_workspace_size(&d, &bytes, &error));
    return rankope_find_logger(&j->log, scores, LEN(scores), &j->target, 1, allocate(bytes).data, bytes,
                               logging, found, &error);
}

static void finding_the_logger(void) {
    rankope_found_logger found = {.size = sizeof found};
    rankope_policy logging = {.size = sizeof logging};
    job j = serve(&GREEDY, 1);
    OK(find(&j, &logging, &found));
    CHECK(found.explained && found.sorted_share == 1 && logging.scores.data == scores);
    CHECK(logging.kind == RANKOPE_POLICY_EPSILON_GREEDY && logging.epsilon == 0);

    j = serve(&POLICY(.kind = RANKOPE_POLICY_PLACKETT_LUCE, .temperature = 0.2), 1);
    OK(find(&j, &logging, &found));
    CHECK(found.explained && logging.kind == RANKOPE_POLICY_PLACKETT_LUCE);
    CHECK(fabs(logging.temperature - 0.2) < 0.04 && found.sorted_share < 0.5);

    // A struct of 0.1.0 has no room for the parameters of the later kinds.
    logging.size = offsetof(rankope_policy, chance);
    CHECK(find(&j, &logging, &found) == RANKOPE_ERROR_ARGUMENT);
}

static void numbers_to_decide_on(void) {
    job j = serve(&POLICY(.kind = RANKOPE_POLICY_EPSILON_GREEDY, .epsilon = 1), 1);
    rankope_report r = evaluate(&j);
    CHECK(r.has_relative_lift && near(r.relative_lift.value, r.lift.value / r.logged.value));
    CHECK(near(r.uncertainty.sampling, r.lift.std_error) && r.uncertainty.fit == 0 && r.uncertainty.model == 0);
    double ratio = 2 * r.logged.std_error / r.lift.std_error;
    CHECK(near(r.ab_equivalent, N * ratio * ratio));
    CHECK((r.impressions_needed > N) == (r.verdict == RANKOPE_VERDICT_CANNOT_TELL));
    CHECK(!strcmp(rankope_name(RANKOPE_ENUM_NOTE, RANKOPE_NOTE_HIDDEN_SCORE), "hidden-score"));
    CHECK(strstr(rankope_message(RANKOPE_ENUM_NOTE, RANKOPE_NOTE_HIDDEN_SCORE), "Log the scores") != NULL);

    memset(clicks, 0, sizeof clicks);
    CHECK(!evaluate(&j).has_relative_lift);
    j.options.grid = UINT64_C(1) << 32;
    CHECK(refused(&j, RANKOPE_ERROR_ARGUMENT, "grid"));
}

static void a_reward_copied_to_every_row_is_found(void) {
    job j = serve(&GREEDY, 1);
    rankope_dimensions d = measure(&j);
    rankope_finding found[RANKOPE_MAX_OTHER_FINDINGS];
    size_t bytes, count;
    OK(rankope_check_workspace_size(&d, &bytes, &error));
    void *w = allocate(bytes).data;
    OK(rankope_check(&j.log, &j.logging, &j.target, 1, w, bytes, found, LEN(found), &count, &error));
    CHECK(count == 0 && !evaluate(&j).untrusted);

    for (size_t s = 0; s < LEN(clicks); s++) clicks[s] = clicks[s - s % SHOWN];
    OK(rankope_check(&j.log, NULL, NULL, 0, w, bytes, found, LEN(found), &count, &error));
    CHECK(count == 1 && found[0].warning == RANKOPE_WARNING_LIST_REWARD && found[0].grave);
    CHECK(found[0].subject == RANKOPE_SUBJECT_CLICKS && strstr(found[0].evidence, "every row"));
    CHECK(rankope_check(&j.log, NULL, NULL, 0, w, bytes, NULL, 0, &count, &error) == RANKOPE_ERROR_BUFFER);
    CHECK(count == 1 && evaluate(&j).untrusted);
}

static buffer sums_of(const job *j) {
    size_t bytes, len;
    rankope_dimensions d = measure(j);
    OK(rankope_evaluate_many_workspace_size(&d, &j->options, &bytes, &error));
    OK(rankope_accumulator_size(&d, &j->options, &len, &error));
    buffer sums = allocate(len);
    OK(rankope_evaluate_many(&j->log, &j->logging, &j->target, 1, &j->options, allocate(bytes).data, bytes,
                             sums.data, sums.len, NULL, 0, NULL, &error));
    return sums;
}

static void outcomes_weights_segments_and_a_backtest(void) {
    static double revenue[N * SHOWN], weights[N];
    static uint8_t segments[N];
    job j = serve(&POLICY(.kind = RANKOPE_POLICY_EPSILON_GREEDY, .epsilon = 1), 1);
    double clicked = 0;
    for (size_t i = 0; i < N; i++) segments[i] = i % 2, weights[i] = 1 + i % 2;
    for (size_t s = 0; s < LEN(clicks); s++) revenue[s] = 3 * clicks[s], clicked += clicks[s] * weights[s / SHOWN];
    j.log.outcomes = (rankope_span_f64)SPAN(revenue), j.log.outcome_width = 1;
    j.log.sample_weights = (rankope_span_f64)SPAN(weights);
    j.log.segments = (rankope_span_u8)SPAN(segments), j.log.segment_width = 1, j.log.segment_count = 3;
    rankope_report whole = evaluate(&j);
    buffer sums = sums_of(&j);
    rankope_outcome_report outcome = {.size = sizeof outcome};
    OK(rankope_accumulator_outcome(sums.data, sums.len, 0, 0, &outcome, &error));
    CHECK(near(whole.logged.value, clicked / (1.5 * N)) && near(outcome.lift.value, 3 * whole.lift.value));
    CHECK(rankope_accumulator_outcome(sums.data, sums.len, 0, 1, &outcome, &error) == RANKOPE_ERROR_ARGUMENT);
    double mean = 0;
    for (size_t number = 0; number < 3; number++) {
        rankope_segment_report segment = {.size = sizeof segment};
        OK(rankope_accumulator_segment(sums.data, sums.len, 0, number, &segment, &error));
        CHECK(segment.impressions == (number < 2 ? N / 2 : 0));
        mean += segment.share * segment.lift.value;
    }
    CHECK(near(mean, whole.lift.value));

    memset(clicks, 0, sizeof clicks);
    j.logging = j.target = (rankope_policy){.size = sizeof(rankope_policy), .kind = RANKOPE_POLICY_AS_SHOWN};
    buffer treatment = sums_of(&j);
    rankope_backtest found = {.size = sizeof found};
    OK(rankope_accumulator_backtest(sums.data, sums.len, 0, RANKOPE_OUTCOME_CLICKS, treatment.data, treatment.len,
                                    &found, &error));
    CHECK(!found.agrees && near(found.measured.value, -whole.logged.value));
    weights[7] = -1;
    CHECK(refused(&j, RANKOPE_ERROR_LOG, "impression 7"));
}

int main(void) {
    exact_probabilities();
    several_loggers();
    finding_the_logger();
    numbers_to_decide_on();
    a_reward_copied_to_every_row_is_found();
    outcomes_weights_segments_and_a_backtest();
    return finish("loggers");
}
