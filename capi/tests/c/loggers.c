// A shop's log: its loggers, finding the logger, the numbers to decide on, the checks, and experiments.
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

static rankope_over_control over_control(buffer sums, uint32_t measure, size_t index) {
    rankope_over_control found = {.size = sizeof found};
    OK(rankope_accumulator_over_control(sums.data, sums.len, 0, measure, index, &found, &error));
    return found;
}

static void the_control_of_a_logger_that_explores(void) {
    job j = serve(&POLICY(.kind = RANKOPE_POLICY_EPSILON_GREEDY, .epsilon = 0.5), 1), control = j;
    control.target = GREEDY;
    rankope_over_control found = over_control(sums_of(&j), RANKOPE_MEASURE_CLICKS, 0);
    double value = evaluate(&control).value.value;
    CHECK(found.available && !found.has_measured && near(found.control.value, value));
    CHECK(near(found.lift.value, evaluate(&j).value.value - value));
    CHECK(found.has_relative_lift && near(found.relative_lift.value, found.lift.value / value));

    j.logging = (rankope_policy){.size = sizeof(rankope_policy), .kind = RANKOPE_POLICY_LOGGED,
                                 .propensities = SPAN(propensities)};
    CHECK(!over_control(sums_of(&j), RANKOPE_MEASURE_CLICKS, 0).available);
}

static double shares[N];

// The target serves one impression in `early` of the first half, and one in `late` of the second.
static job experiment(size_t early, size_t late) {
    job j = serve(&GREEDY, 1);
    for (size_t i = 0, bytes; i < N; i++) {
        size_t every = i < N / 2 ? early : late;
        served[i] = i % every == 0, shares[i] = 1.0 / (double)every;
        if (!served[i]) continue;
        rankope_policy one = GREEDY;
        one.scores = (rankope_span_f64){others + i * EACH, EACH};
        OK(rankope_policy_workspace_size(&one, EACH, SHOWN, &bytes, &error));
        void *w = malloc(bytes);
        OK(rankope_policy_draw(&one, EACH, SHOWN, 1, i, w, bytes, shown + i * SHOWN, NULL, &error));
        free(w);
    }
    j.logging.arms = (rankope_span_u8)SPAN(served);
    j.logging.shares = (rankope_span_f64){shares, early == late ? 1 : N};
    j.target.epsilon = 0, j.options.estimators = JOB(log).options.estimators;
    return j;
}

// The clicks per impression of the target's arm less those of the control's, among these impressions.
static double plain_difference(size_t from, size_t to) {
    double earned[2] = {0}, count[2] = {0};
    for (size_t i = from; i < to; i++) {
        count[served[i]]++;
        for (size_t k = 0; k < SHOWN; k++) earned[served[i]] += clicks[i * SHOWN + k];
    }
    return earned[1] / count[1] - earned[0] / count[0];
}

static void arms_give_their_plain_difference(void) {
    static double revenue[N * SHOWN];
    static uint8_t segments[N];
    job j = experiment(4, 4);
    for (size_t s = 0; s < LEN(clicks); s++) revenue[s] = 3 * clicks[s];
    for (size_t i = 0; i < N; i++) segments[i] = i >= N / 4;
    j.log.outcomes = (rankope_span_f64)SPAN(revenue), j.log.outcome_width = 1;
    j.log.segments = (rankope_span_u8)SPAN(segments), j.log.segment_width = 1, j.log.segment_count = 3;
    CHECK(measure(&j).treatments == 1);
    buffer sums = sums_of(&j);
    rankope_over_control found = over_control(sums, RANKOPE_MEASURE_CLICKS, 0);
    CHECK(found.available && found.has_measured && near(found.measured.value, plain_difference(0, N)));
    CHECK(found.measured.low < found.measured.value && !found.disagrees);
    CHECK(near(over_control(sums, RANKOPE_MEASURE_OUTCOME, 0).measured.value, 3 * plain_difference(0, N)));
    CHECK(near(over_control(sums, RANKOPE_MEASURE_SEGMENT, 1).measured.value, plain_difference(N / 4, N)));
    CHECK(!over_control(sums, RANKOPE_MEASURE_SEGMENT, 2).available);

    size_t len;
    buffer json = allocate(1 << 16);
    OK(rankope_accumulator_json(sums.data, sums.len, (char *)json.data, json.len, &len, &error));
    const char *key = "\"disagrees\":false},\"measured\":{\"value\":", *at = strstr((char *)json.data, key);
    CHECK(at && strtod(at + strlen(key), NULL) == found.measured.value);

    static const struct {
        size_t target, index;
        uint32_t measure;
        const char *column;
    } wrong[] = {{1, 0, RANKOPE_MEASURE_CLICKS, "target"},   {0, 1, RANKOPE_MEASURE_CLICKS, "index"},
                 {0, 1, RANKOPE_MEASURE_OUTCOME, "outcome"}, {0, 3, RANKOPE_MEASURE_SEGMENT, "segment"},
                 {0, 0, 3, "measure"}};
    for (size_t w = 0; w < LEN(wrong); w++)
        CHECK(rankope_accumulator_over_control(sums.data, sums.len, wrong[w].target, wrong[w].measure, wrong[w].index,
                                               &found, &error) == RANKOPE_ERROR_ARGUMENT &&
              !strcmp(error.column, wrong[w].column));
}

// Both arms show the control's lists, but the treatment loses its clicks.
static void a_loss_that_no_order_explains_is_found(void) {
    static const double half[] = {0.5};
    job j = serve((rankope_policy[]){GREEDY, GREEDY}, 2);
    j.logging.arms = (rankope_span_u8)SPAN(served), j.logging.shares = (rankope_span_f64)SPAN(half);
    j.target = GREEDY;
    for (size_t s = 0; s < LEN(clicks); s++) clicks[s] &= !served[s / SHOWN];
    rankope_over_control found = over_control(sums_of(&j), RANKOPE_MEASURE_CLICKS, 0);
    CHECK(found.disagrees && found.verdict == RANKOPE_VERDICT_WORSE && near(found.lift.value, plain_difference(0, N)));
    CHECK(evaluate(&j).warnings >> RANKOPE_WARNING_ARMS_DISAGREE & 1);
}

// As a server does: with buffers from upper bounds, one impression a call, and today's share.
static buffer observe_each(const job *j) {
    rankope_dimensions largest = {.size = sizeof largest, .impressions = 1, .candidates = EACH, .slots = SHOWN,
                                  .max_candidates = EACH, .max_slots = SHOWN, .max_position = SHOWN,
                                  .targets = 1, .treatments = 1};
    rankope_policy logging = {.size = sizeof logging, .kind = RANKOPE_POLICY_EPSILON_GREEDY}, target = logging;
    logging.shares = (rankope_span_f64){shares, 1};
    buffer sums = sized_by(rankope_accumulator_size, &largest, j);
    OK(rankope_accumulator_init(sums.data, sums.len, &largest, &logging, &target, 1, &j->options, &error));
    size_t bytes;
    OK(rankope_accumulator_observe_workspace_size(sums.data, sums.len, &largest, &j->options, &bytes, &error));
    buffer w = allocate(bytes);
    for (size_t i = 0; i < N; i++) {
        rankope_log log = {.size = sizeof log, .candidate_offsets = {rows, 2}, .slot_offsets = {slots, 2},
                           .shown = {shown + i * SHOWN, SHOWN}, .positions = {positions, SHOWN},
                           .clicks = {clicks + i * SHOWN, SHOWN}};
        logging.scores = (rankope_span_f64){scores + i * EACH, EACH};
        logging.arms = (rankope_span_u8){served + i, 1}, logging.shares.data = shares + i;
        target.scores = (rankope_span_f64){others + i * EACH, EACH};
        OK(rankope_accumulator_observe(sums.data, sums.len, &log, &logging, &target, 1, &j->options, w.data, w.len,
                                       &error));
    }
    return sums;
}

static void a_canary_ramps_up_in_a_stream(void) {
    job j = experiment(10, 2);
    buffer model = fit(&j);
    j.options.model = (rankope_span_u8){model.data, model.len};
    rankope_over_control whole = over_control(sums_of(&j), RANKOPE_MEASURE_CLICKS, 0);
    rankope_over_control each = over_control(observe_each(&j), RANKOPE_MEASURE_CLICKS, 0);
    // Each period counts by the product of its two shares.
    double expected = (0.09 * plain_difference(0, N / 2) + 0.25 * plain_difference(N / 2, N)) / 0.34;
    CHECK(near(whole.measured.value, expected) && near(each.measured.value, expected));
    CHECK(near(each.lift.value, whole.lift.value) && near(each.lift.high, whole.lift.high));

    j.options.anytime = 1;
    rankope_over_control watched = over_control(observe_each(&j), RANKOPE_MEASURE_CLICKS, 0);
    CHECK(watched.lift.high - watched.lift.low > each.lift.high - each.lift.low);
    CHECK(near(watched.measured.value, expected) && watched.measured.high > each.measured.high);
}

static void wrong_arms_are_refused(void) {
    job j = experiment(2, 2), wrong = j;
    wrong.logging.shares.len = 0;
    CHECK(refused(&wrong, RANKOPE_ERROR_ARGUMENT, "arms need each target's share"));
    wrong.logging.shares.len = 2;
    CHECK(refused(&wrong, RANKOPE_ERROR_POLICY, "one row, or one for each impression"));
    wrong = j, wrong.logging.arms.len--;
    CHECK(refused(&wrong, RANKOPE_ERROR_POLICY, "the arm of each impression"));
    wrong = j, wrong.logging.arms.data = NULL;
    CHECK(refused(&wrong, RANKOPE_ERROR_NULL_POINTER, "arms"));
    wrong = j, wrong.logging.epsilon = 0.1;
    CHECK(refused(&wrong, RANKOPE_ERROR_ARGUMENT, "it is the control"));
    wrong = j, wrong.target.epsilon = 0.1;
    CHECK(refused(&wrong, RANKOPE_ERROR_POLICY, "must be greedy"));
    wrong = j, wrong.target = j.logging;
    CHECK(refused(&wrong, RANKOPE_ERROR_ARGUMENT, "only the logging policy has arms"));
    served[7] = 2;
    CHECK(refused(&j, RANKOPE_ERROR_POLICY, "arms, impression 7"));
    shares[0] = 1.5;
    CHECK(refused(&j, RANKOPE_ERROR_POLICY, "outside 0 to 1"));
}

int main(void) {
    exact_probabilities();
    several_loggers();
    finding_the_logger();
    numbers_to_decide_on();
    a_reward_copied_to_every_row_is_found();
    outcomes_weights_segments_and_a_backtest();
    the_control_of_a_logger_that_explores();
    arms_give_their_plain_difference();
    a_loss_that_no_order_explains_is_found();
    a_canary_ramps_up_in_a_stream();
    wrong_arms_are_refused();
    return finish("loggers");
}
