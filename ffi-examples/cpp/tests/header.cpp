// rankope.hpp gives the shared vectors, and fails as it says. It is built as C++17 without
// exceptions, and as C++20 with them.
#include <abi.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <rankope.hpp>
#include <string_view>
#include <vector>
#if __cplusplus >= 202002L
#include <span>
#endif

using namespace rankope;

static int passed, failed;
#define CHECK(...) \
    ((__VA_ARGS__) ? passed++ : (std::printf("line %d: %s\n", __LINE__, #__VA_ARGS__), failed++))

// What would be misread, or would dangle, does not compile.
template <class Range> constexpr bool viewable = std::is_convertible_v<Range, Span<const double>>;
static_assert(viewable<std::vector<double> &> && viewable<const std::array<double, 2> &>);
static_assert(viewable<double (&)[2]> && viewable<Span<double>>);
static_assert(!viewable<std::vector<float> &> && !viewable<std::deque<double> &>);
static_assert(!viewable<std::vector<double>> && !viewable<double *>);
static_assert(!std::is_convertible_v<const std::vector<double> &, Span<double>>);
static_assert(!std::is_convertible_v<Span<const double>, rankope_out_f64>);
static_assert(!std::is_convertible_v<Span<int32_t>, rankope_span_u32>);
static_assert(!std::is_copy_constructible_v<Model> && std::is_nothrow_move_assignable_v<Model>);

template <class A, class B> static bool same(const A &a, const B &b) {
    return std::equal(std::begin(a), std::end(a), std::begin(b), std::end(b));
}

static std::vector<double> rows_of(const Report &report) {
    std::vector<double> rows;
    const Estimate *e = report.estimates;
    for (Estimate row : {e[0], e[1], e[2], e[3], e[4], report.logged, report.lift})
        rows.insert(rows.end(), {row.value, row.std_error, row.low, row.high});
    return rows;
}

static bool near(double a, double b) { return std::abs(a - b) <= 1e-11 * (1 + std::abs(b)); }

template <class T>
static bool refused(const Result<T> &result, rankope_status code, std::string_view start = "") {
    return !result && result.error().code() == code && *result.error().what() &&
           std::string_view(result.error().what()).substr(0, start.size()) == start;
}

struct Job {
    Log log;
    Policy logging, target;
};

static Job job(Log log, Span<const uint64_t> items, Span<const float> context,
               Span<const float> features, Span<const double> logging, Span<const double> target) {
    log.items = items, log.context = context, log.features = features;
    log.context_width = 2, log.feature_width = 1;
    return {log, plackett_luce(logging, 0.75), epsilon_greedy(target, 0.25)};
}

#define JOB(abi)                                                                                   \
    job({abi##_candidate_offsets, abi##_slot_offsets, abi##_shown, abi##_positions, abi##_clicks}, \
        abi##_items, abi##_context, abi##_features, abi##_logging_scores, abi##_target_scores)
static const Job LOG = JOB(abi_log), STREAM = JOB(abi_stream);
constexpr size_t STREAMED = std::size(abi_stream_slot_offsets) - 1;

static Accumulator empty(const Options &options) {
    Dimensions sizes;
    sizes.max_position = 4;
    return Accumulator::create(sizes, STREAM.logging, STREAM.target, options).value();
}

static void stream(Accumulator &sums, size_t from, size_t to, const Options &options) {
    for (size_t i = from; i < to; i++) {
        const uint32_t *row = abi_stream_candidate_offsets + i, *slot = abi_stream_slot_offsets + i;
        uint32_t rows[] = {0, row[1] - *row}, slots[] = {0, slot[1] - *slot};
        auto of_row = [&](auto *column) { return Span(column + *row, rows[1]); };
        auto of_slot = [&](auto *column) { return Span(column + *slot, slots[1]); };
        Job one = job({rows, slots, of_slot(abi_stream_shown), of_slot(abi_stream_positions),
                       of_slot(abi_stream_clicks)},
                      of_row(abi_stream_items), {abi_stream_context + 2 * i, 2},
                      of_row(abi_stream_features), of_row(abi_stream_logging_scores),
                      of_row(abi_stream_target_scores));
        // With a key, its draws do not depend on which accumulator sees it.
        uint64_t key[] = {i};
        one.log.keys = Span(key);
        sums.observe(one.log, one.logging, one.target, options).value();
    }
}

static void policy_vectors(uint32_t unit, int row) {
    Policy soft = plackett_luce(abi_scores, 0.75);
    Workspace scratch;
    std::vector<double> out(24);
    CHECK(reach(soft, 6, {}, out, scratch, unit) && same(out, abi_expected_probabilities[row]));
    CHECK(reach(soft, 6, abi_factors, out, scratch, unit) &&
          same(out, abi_expected_reach_plackett_luce[row]));
    CHECK(reach(epsilon_greedy(abi_scores, 0.25), 6, abi_factors, out, scratch, unit) &&
          same(out, abi_expected_reach_epsilon_greedy[row]));

    std::array<uint32_t, 4> ranking{};
    std::array<double, 4> propensities{};
    CHECK(draw(soft, 6, 1, 2, ranking, propensities, scratch) &&
          same(ranking, abi_expected_draw[row]));
    for (size_t k = 0; k < 4; k++)
        CHECK(near(propensities[k], abi_expected_probabilities[row][ranking[k] * 4 + k]));
    CHECK(
        refused(draw(soft, 6, 1, 2, ranking, out, scratch), RANKOPE_ERROR_BUFFER, "propensities"));
    CHECK(!reach(soft, 0, {}, out, scratch) && !reach(soft, 6, {}, {out.data(), 23}, scratch));
}

static void slot_vectors(uint32_t unit, int row) {
    rankope_slots slots{sizeof slots,
                        Span(abi_slots_logging),
                        Span(abi_slots_target),
                        Span(abi_slots_examination),
                        Span(abi_slots_target_examination),
                        Span(abi_slots_relevance),
                        Span(abi_slots_clicks),
                        Span(abi_slots_worth),
                        8,
                        unit};
    std::vector<double> weights(slots.clicks.len);
    rankope_slot_sums s{sizeof s, 0, 0, 0, 0, 0};
    CHECK(call(rankope_slots_sum, &slots, weights.data(), weights.size(), &s) &&
          same(weights, abi_expected_slot_weights[row]));
    std::array sums{s.weighted_clicks, s.residuals, s.weights, s.squared_weights, s.largest_weight};
    CHECK(same(sums, abi_expected_slot_sums[row]));
}

static void log_vectors(uint32_t unit, int row) {
    const auto &[log, logging, target] = LOG;
    Options options, paper = Options::paper();
    options.vector_unit = paper.vector_unit = unit;
    CHECK(
        same(rows_of(evaluate(log, logging, target, options).value()), abi_expected_default[row]));
    CHECK(same(rows_of(evaluate(log, logging, target, paper).value()), abi_expected_paper[row]));
    auto many = Accumulator::evaluate(log, logging, target, options).value();
    CHECK(same(rows_of(many.report().value()), abi_expected_default[row]));

    Options attention = options;
    attention.examination = RANKOPE_EXAMINATION_ATTENTION;
    Model fitted = Model::fit(log, logging, target, attention).value();
    std::vector<double> curve(fitted.info().positions);
    CHECK(fitted.curve(curve) && same(curve, abi_expected_curve[row]));
    CHECK(row == 1 || same(fitted.bytes(), abi_model));

    Model loaded = Model::load(abi_model).value();
    options.model = loaded.bytes();
    Accumulator sums = empty(options);
    stream(sums, 0, STREAMED, options);
    CHECK(same(rows_of(sums.report().value()), abi_expected_streamed[row]));
}

static void accumulators() {
    Options options;
    options.model = Span(abi_model);
    Accumulator first = empty(options), second = empty(options), whole = empty(options);
    CHECK(!first.report());
    stream(first, 0, 10, options);
    stream(second, 20, STREAMED, options);
    // A loaded one has no scratch memory yet, and a batch outgrows that of one impression.
    Accumulator loaded = Accumulator::load(first.seal().value()).value();
    stream(loaded, 10, 20, options);
    CHECK(loaded.merge(second) && loaded.info().value().impressions == STREAMED);
    CHECK(whole.observe(STREAM.log, STREAM.logging, STREAM.target, options));
    double value = whole.report().value().value.value, by_position = 0;
    CHECK(near(loaded.report().value().value.value, value));
    for (size_t k = 1; k <= 4; k++) by_position += whole.position(0, k).value().value.value;
    CHECK(near(by_position, value));

    CHECK(refused(whole.merge(whole), RANKOPE_ERROR_ARGUMENT));
    CHECK(refused(whole.observe(STREAM.log, STREAM.logging, uniform(), options),
                  RANKOPE_ERROR_MISMATCH));
    Accumulator moved = std::move(whole);
    CHECK(!whole.report() && moved.info().value().impressions == STREAMED);

    std::vector targets{LOG.target, uniform()};
    auto both = Accumulator::evaluate(LOG.log, LOG.logging, targets).value();
    CHECK(near(both.difference(0, 1).value().value,
               both.report(0).value().value.value - both.report(1).value().value.value));
    Workspace text;
    CHECK(std::strstr(both.json(text).value(), R"("differences":[{"target":"1","other":"0")"));
    CHECK(!both.report(2) && refused(both.merge(moved), RANKOPE_ERROR_MISMATCH));
}

static void errors() {
    std::vector<uint8_t> clicks(std::begin(abi_log_clicks), std::end(abi_log_clicks));
    clicks[7] = 2;
    Log log = LOG.log;
    log.clicks = Span(clicks);
    auto result = evaluate(log, LOG.logging, LOG.target);
    CHECK(refused(result, RANKOPE_ERROR_LOG, "clicks, slot 7: "));
    CHECK(result.error().details().index == 7);
    CHECK(refused(Model::fit(log), RANKOPE_ERROR_LOG, "clicks, slot 7: "));
#ifdef __cpp_exceptions
    try {
        result.value();
        CHECK(false);
    } catch (const Error &error) {
        CHECK(refused(Result<>(error), RANKOPE_ERROR_LOG, "clicks, slot 7: "));
    }
#endif
    CHECK(refused(evaluate(LOG.log, LOG.logging, greedy(abi_scores)), RANKOPE_ERROR_POLICY));

    std::vector<uint8_t> damaged(std::begin(abi_model), std::end(abi_model));
    damaged[damaged.size() / 2] ^= 1;
    CHECK(refused(Model::load(damaged), RANKOPE_ERROR_FORMAT) && !Model::load({}));
    CHECK(refused(Accumulator::load(abi_model), RANKOPE_ERROR_FORMAT) && !Accumulator::load({}));
#ifndef __SANITIZE_ADDRESS__  // It ends the program at a request this large.
    CHECK(refused(Workspace().reserve(SIZE_MAX / 2), RANKOPE_ERROR_BUFFER, "workspace"));
#endif
}

static void loggers() {
    Workspace scratch;
    const double three[] = {3, 2, 1};
    std::array<double, 3> top;
    CHECK(reach(shuffle_top(three, 2), 3, {}, top, scratch) && near(top[1], 0.5) && top[2] == 0);
    CHECK(reach(swap_pairs(three, 0.5), 3, {}, top, scratch) && near(top[1], 0.25) && top[2] == 0);

    Options iips;
    iips.estimators = 1u << RANKOPE_ESTIMATOR_IIPS;
    Report alone = evaluate(LOG.log, LOG.logging, LOG.target, iips).value();
    CHECK(alone.has_relative_lift &&
          near(alone.relative_lift.value, alone.lift.value / alone.logged.value));
    const Policy both[] = {uniform(), LOG.logging};
    std::vector<uint8_t> served(LOG.log.slot_offsets.len - 1, 1);
    Policy mixed = several(both, served);
    CHECK(detail::has_plackett_luce(mixed) && !detail::has_plackett_luce(several({}, served)));
    CHECK(near(evaluate(LOG.log, mixed, LOG.target, iips).value().value.value, alone.value.value));
    CHECK(refused(evaluate(LOG.log, as_shown(three), LOG.target), RANKOPE_ERROR_POLICY, "logging"));

    // Scores by which every list is sorted, if a gap held none of its candidates.
    std::vector<double> scores(std::size(abi_log_items));
    for (size_t i = 0; i < served.size(); i++)
        for (size_t s = abi_log_slot_offsets[i]; s < abi_log_slot_offsets[i + 1]; s++)
            scores[abi_log_candidate_offsets[i] + abi_log_shown[s]] = 1.0 / abi_log_positions[s];
    Log sorted = LOG.log;
    sorted.gaps = RANKOPE_GAPS_FOREIGN;
    FoundLogger found = find_logger(sorted, scores, LOG.target).value();
    CHECK(found.explained && found.sorted_share == 1 && found.policy.scores.data == scores.data());
    CHECK(found.policy.kind == RANKOPE_POLICY_EPSILON_GREEDY && found.policy.epsilon == 0);
    CHECK(refused(find_logger(LOG.log, three, LOG.target), RANKOPE_ERROR_POLICY));

    std::vector<uint32_t> codes;
    alone.notes = 1u << RANKOPE_NOTE_EXTRAPOLATED;
    for_each_note(alone, [&](uint32_t code, const char *text) {
        if (text) codes.push_back(code);
    });
    CHECK(codes == std::vector<uint32_t>{RANKOPE_NOTE_EXTRAPOLATED});
}

static void checks() {
    std::vector<uint32_t> codes;
    auto keep = [&](const rankope_finding &found) { codes.push_back(found.warning); };
    CHECK(check(LOG.log, LOG.logging, LOG.target, keep) && codes.empty());
    std::vector<double> tied(LOG.target.scores.len, 1);
    CHECK(check(LOG.log, LOG.logging, greedy(tied), keep));
    CHECK(codes == std::vector<uint32_t>{RANKOPE_WARNING_TIED_SCORES});
}

static void portions() {
    Log log = LOG.log;
    std::vector<double> revenue(log.clicks.data, log.clicks.data + log.clicks.len);
    std::vector<uint8_t> segments(log.slot_offsets.len - 1, 1);
    log.outcomes = Span<const double>(revenue), log.outcome_width = 1;
    log.segments = Span<const uint8_t>(segments), log.segment_width = 1, log.segment_count = 2;
    Accumulator sums = Accumulator::evaluate(log, LOG.logging, LOG.target).value();
    double lift = sums.report().value().lift.value;
    CHECK(near(sums.outcome(0, 0).value().lift.value, lift));
    CHECK(near(sums.segment(0, 1).value().lift.value, lift) && !sums.segment(0, 0).value().impressions);
    CHECK(near(sums.backtest(sums).value().difference.value, lift));
    CHECK(refused(sums.backtest(sums, 0, 1), RANKOPE_ERROR_ARGUMENT, "outcome"));
}

static void experiments() {
    // Each request has two candidates and one slot. The target serves one in four.
    const uint32_t offsets[] = {0, 2}, slots[] = {0, 1}, positions[] = {1};
    const double live[] = {1, 0}, rival[] = {0, 1}, shares[] = {0.25};
    Options options;
    options.estimators = 1u << RANKOPE_ESTIMATOR_IIPS;
    Dimensions sizes;
    sizes.max_position = 1;
    auto sums = Accumulator::create(sizes, experiment({}, {}, shares), greedy({}), options).value();
    auto observe = [&](uint8_t arm, uint8_t click) {
        const uint32_t shown[] = {arm != 0};
        return sums.observe(Log(offsets, slots, shown, positions, {&click, 1}),
                            experiment(live, {&arm, 1}, shares), greedy(rival), options);
    };
    // Every request of the target's gets a click, and a third of the control's.
    for (int i = 0; i < 200; i++) observe(i % 4 == 0, i % 4 < 2).value();
    OverControl found = sums.over_control().value();
    CHECK(found.available && found.has_measured && near(found.measured.value, 2.0 / 3));
    CHECK(near(found.lift.value, 2.0 / 3) && found.verdict == RANKOPE_VERDICT_BETTER);
    CHECK(refused(observe(2, 0), RANKOPE_ERROR_POLICY, "arms"));
    CHECK(refused(sums.over_control(0, RANKOPE_MEASURE_OUTCOME), RANKOPE_ERROR_ARGUMENT, "outcome"));
}

int main() {
    bool vectors = rankope_vector_unit_available(RANKOPE_VECTOR_UNIT_BASELINE);
    for (uint32_t unit : {RANKOPE_VECTOR_UNIT_AUTO, RANKOPE_VECTOR_UNIT_SCALAR})
        for (auto test : {policy_vectors, slot_vectors, log_vectors})
            test(unit, unit == RANKOPE_VECTOR_UNIT_SCALAR || !vectors);
    accumulators();
    errors();
    loggers();
    checks();
    portions();
    experiments();
#if __cplusplus >= 202002L
    Policy part = greedy(std::span(abi_scores).subspan(2));
    CHECK(part.scores.data == abi_scores + 2 && part.scores.len == 4);
    CHECK(std::span<const double>(Span(abi_scores)).size() == 6);
#endif
    std::printf("rankope.hpp: %d passed, %d failed\n", passed, failed);
    return failed != 0;
}
