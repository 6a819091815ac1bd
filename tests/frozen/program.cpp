// A user's program, written against 0.1.0. It must go on building and running with today's
// rankope.hpp, so it is never edited to follow a change.
#include <cmath>
#include <cstdio>
#include <rankope.hpp>
#include <vector>

// A header of the user's own may do this.
namespace rankope {
class Accumulator;
class Model;
struct Options;
}  // namespace rankope

using namespace rankope;
using std::size_t, std::uint32_t, std::uint64_t;

#define MUST(holds) \
    if (!(holds)) std::printf("program.cpp:%d: %s\n", __LINE__, #holds), std::exit(1)

// A function keeps its type and gains no overload, since a program may take its address.
template <class Expected, class Found> constexpr bool has_type(Found) {
    return std::is_same_v<Expected, Found>;
}
using Numbers = Span<const double>;
static_assert(has_type<Result<Report> (*)(const Log &, const Policy &, const Policy &, Options)>(&evaluate));
static_assert(has_type<Policy (*)(uint32_t)>(&policy));
static_assert(has_type<Policy (*)(Numbers, double)>(&plackett_luce));
static_assert(has_type<Policy (*)(Numbers, double)>(&epsilon_greedy));
static_assert(has_type<Policy (*)(Numbers)>(&greedy));
static_assert(has_type<Policy (*)()>(&uniform));
static_assert(has_type<Result<> (*)(const Policy &, size_t, uint64_t, uint64_t, Span<uint32_t>, Span<double>,
                                    Workspace &)>(&draw));
static_assert(has_type<Result<> (*)(const Policy &, size_t, Numbers, Span<double>, Workspace &, uint32_t)>(&reach));
static_assert(has_type<Result<Report> (Accumulator::*)(size_t) const>(&Accumulator::report));
static_assert(has_type<Result<> (Accumulator::*)(const Log &, const Policy &, Targets, const Options &)>(
    &Accumulator::observe));

// These pass to the functions of rankope.h, and copy as bytes.
static_assert(std::is_same_v<Report, rankope_report> && std::is_same_v<Policy, rankope_policy>);
static_assert(std::is_convertible_v<Log *, rankope_log *> && std::is_trivially_copyable_v<Log>);
static_assert(std::is_convertible_v<Options *, rankope_options *> && std::is_trivially_copyable_v<Options>);
static_assert(std::is_convertible_v<Dimensions *, rankope_dimensions *>);

static bool agree(double a, double b) { return std::fabs(a - b) < 1e-9; }

static void serve(Numbers scores) {
    Workspace scratch;
    uint32_t ranking[2];
    double propensities[2], chances[6];
    draw(plackett_luce(scores), 3, 0, 1, ranking, propensities, scratch).value();
    reach(plackett_luce(scores), 3, {}, chances, scratch).value();
    MUST(agree(propensities[1], chances[2 * ranking[1] + 1]));
}

int main() {
    // The same two impressions, many times over.
    std::vector<uint32_t> rows{0}, slots{0}, shown, positions;
    std::vector<std::uint8_t> clicks;
    std::vector<double> scores;
    for (uint32_t i = 0; i < 400; i++) {
        rows.push_back(3 * i + 3), slots.push_back(2 * i + 2);
        shown.insert(shown.end(), {i % 2, i % 2 ? 0u : 2u}), positions.insert(positions.end(), {1, 2});
        clicks.insert(clicks.end(), {i % 2 == 0, i % 2 == 1}), scores.insert(scores.end(), {2, 1, 0});
    }
    Log log(rows, slots, shown, positions, clicks);
    // Fields that are added later must be right at zero.
    Policy logging{sizeof(Policy), RANKOPE_POLICY_EPSILON_GREEDY, {}, 0, 1};
    Policy targets[] = {greedy(scores), uniform()};

    Report report = evaluate(log, logging, targets[0]).value();
    auto [value, std_error, low, high, caveat, unavailable] = report.estimates[RANKOPE_ESTIMATOR_IIPS];
    MUST(agree(value, 1.5) && std_error > 0 && low < high && !unavailable && caveat < RANKOPE_CODE_LIMIT);
    for_each_warning(report, [](uint32_t, const char *message) { MUST(message); });
    MUST(evaluate(log, logging, targets[0], Options::paper()).value().fit.published);

    Model fitted = Model::fit(log).value(), model = Model::load(fitted.bytes()).value();
    double curve[2];
    model.curve(curve).value();
    MUST(model.info().positions == 2 && curve[0] == 1 && Model::fit(log, logging, targets));

    Options options;
    options.model = model.bytes();
    Dimensions largest;
    largest.max_position = 2;
    Accumulator sums = Accumulator::create(largest, logging, targets, options).value();
    sums.observe(log, logging, targets, options).value();
    sums.merge(Accumulator::load(sums.seal().value()).value()).value();
    MUST(sums.info().value().impressions == 800 && sums.position(0, 1).value().slots == 800);
    Accumulator whole = Accumulator::evaluate(log, logging, targets, options).value();
    Estimate gap = whole.difference(0, 1).value();
    MUST(agree(gap.value, sums.report().value().value.value - sums.report(1).value().value.value));

    serve({scores.data(), 3});
    clicks[1] = 2;
    auto refused = evaluate(log, logging, targets[0]);
    MUST(!refused && refused.error().code() == RANKOPE_ERROR_LOG && refused.error().details().index == 1);
    std::printf("A C++ program of 0.1.0 runs with %s.\n", rankope_version());
}
