// rankope for C++17: rankope.h with owned memory, spans and results. That header documents every
// field, constant and call. SPDX-License-Identifier: MIT OR Apache-2.0
//
// Whatever can fail returns a Result, even for want of memory. Test it and read error(), or call
// value(), which throws that Error. Without exceptions, value() on a failure prints it and aborts.
//
// Span, Log, Policy and Options borrow their arrays. Model, Accumulator and Workspace own their
// bytes, and move but do not copy. Any number of threads may share what is const.
//
// A struct that starts with `size` may gain fields, so read it by name and not by a structured
// binding. Build all the files of one program with the same version of this header.

#ifndef RANKOPE_HPP
#define RANKOPE_HPP

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <exception>
#include <iterator>
#include <memory>
#include <new>
#include <string_view>
#include <type_traits>
#include <utility>
#include <variant>

#include "rankope.h"

namespace rankope {

// Why a call failed. what() is the message.
class Error : public std::exception {
  public:
    explicit Error(const rankope_error &details) noexcept : details_(details) {}
    // RANKOPE_ERROR_*
    rankope_status code() const noexcept { return details_.status; }
    const char *what() const noexcept override { return details_.message; }
    // The column and the index at fault.
    const rankope_error &details() const noexcept { return details_; }

  private:
    rankope_error details_;
};

namespace detail {

// A template argument wherever it matters, so that a program may mix files of both kinds.
#if defined(__cpp_exceptions) || defined(_CPPUNWIND)
constexpr bool exceptions = true;
template <bool> [[noreturn]] void raise(const Error &error) { throw error; }
#else
constexpr bool exceptions = false;
template <bool> [[noreturn]] void raise(const Error &error) {
    std::fprintf(stderr, "rankope: %s\n", error.what());
    std::abort();
}
#endif

inline Error fault(rankope_status status, const char *column, const char *cause) {
    rankope_error error{status, RANKOPE_PLACE_NONE, 0, std::strlen(column) + 2, {}, {}};
    std::snprintf(error.column, sizeof error.column, "%s", column);
    std::snprintf(error.message, sizeof error.message, "%s: %s", column, cause);
    return Error(error);
}

template <class T> T sized() {
    T value{};
    value.size = sizeof value;
    return value;
}

template <class Range> using Element =
    std::remove_pointer_t<decltype(std::data(std::declval<Range &>()))>;

// Views such as std::span name an element_type; containers do not.
template <class Range, class = void> constexpr bool borrowed = std::is_lvalue_reference_v<Range>;
template <class Range> constexpr bool borrowed<Range, std::void_t<typename Range::element_type>> =
    true;

}  // namespace detail

// A value or an Error. Result<> has no value.
template <class T = std::monostate> class [[nodiscard]] Result {
  public:
    Result(T value = T()) : state_(std::move(value)) {}
    Result(const Error &error) : state_(error) {}

    explicit operator bool() const noexcept { return state_.index() == 0; }
    // Only after a failure.
    const Error &error() const { return std::get<Error>(state_); }

    template <bool Throws = detail::exceptions> T &value() & { return checked<Throws>(*this); }
    template <bool Throws = detail::exceptions> const T &value() const & {
        return checked<Throws>(*this);
    }
    template <bool Throws = detail::exceptions> T value() && {
        return std::move(checked<Throws>(*this));
    }

  private:
    template <bool Throws, class Self> static auto &checked(Self &self) {
        if (!self) detail::raise<Throws>(self.error());
        return std::get<T>(self.state_);
    }

    std::variant<T, Error> state_;
};

// Calls any function of rankope.h whose last parameter is the error, which is left out here.
template <class Function, class... Arguments>
Result<> call(Function function, Arguments... arguments) {
    rankope_error error;
    if (function(arguments..., &error) != RANKOPE_OK) return Error(error);
    return {};
}

// A view of an array, a std::vector, a std::span or the like. Another element type, or a temporary
// container, does not compile. It converts to the C spans: `log.items = Span(items)`.
template <class T> class Span {
  public:
    using element_type = T;

    constexpr Span() = default;
    constexpr Span(T *data, std::size_t size) : data_(data), size_(size) {}
    template <class Range, class = std::enable_if_t<
                               detail::borrowed<Range> &&
                               std::is_convertible_v<detail::Element<Range> (*)[], T (*)[]>>>
    constexpr Span(Range &&range) : Span(std::data(range), std::size(range)) {}

    template <class C, class = decltype(C::len),
              class = std::enable_if_t<std::is_convertible_v<T *, decltype(C::data)>>>
    constexpr operator C() const {
        return {data_, size_};
    }

    constexpr T *data() const { return data_; }
    constexpr std::size_t size() const { return size_; }
    constexpr T *begin() const { return data_; }
    constexpr T *end() const { return data_ + size_; }

  private:
    T *data_ = nullptr;
    std::size_t size_ = 0;
};
template <class Range> Span(Range &&) -> Span<detail::Element<Range>>;

using Bytes = Span<const std::uint8_t>;
using Estimate = rankope_estimate;
using OverControl = rankope_over_control;
using Policy = rankope_policy;
using Report = rankope_report;

// Text as bytes, which it borrows: `options.names = utf8("live,shadow")`.
inline Bytes utf8(std::string_view own) {
    return {reinterpret_cast<const std::uint8_t *>(own.data()), own.size()};
}

// The columns that every log has. Assign the optional ones.
struct Log : rankope_log {
    Log(Span<const std::uint32_t> candidate_starts, Span<const std::uint32_t> slot_starts,
        Span<const std::uint32_t> slot_candidates, Span<const std::uint32_t> slot_positions,
        Span<const std::uint8_t> slot_clicks)
        : rankope_log(detail::sized<rankope_log>()) {
        candidate_offsets = candidate_starts;
        slot_offsets = slot_starts;
        shown = slot_candidates;
        positions = slot_positions;
        clicks = slot_clicks;
    }
};

// Zeros, to be raised to upper bounds.
struct Dimensions : rankope_dimensions {
    Dimensions() : rankope_dimensions(detail::sized<rankope_dimensions>()) {}
};

// The recommended options, or the published ones.
struct Options : rankope_options {
    Options() { rankope_options_init(this, sizeof(rankope_options)); }
    static Options paper() {
        Options options;
        rankope_options_init_paper(&options, sizeof(rankope_options));
        return options;
    }
};

// A policy of any RANKOPE_POLICY_*. Assign the fields that it reads.
inline Policy policy(std::uint32_t kind) {
    auto made = detail::sized<Policy>();
    made.kind = kind;
    return made;
}

inline Policy plackett_luce(Span<const double> scores, double temperature = 1) {
    Policy made = policy(RANKOPE_POLICY_PLACKETT_LUCE);
    made.scores = scores;
    made.temperature = temperature;
    return made;
}

inline Policy epsilon_greedy(Span<const double> scores, double epsilon) {
    Policy made = policy(RANKOPE_POLICY_EPSILON_GREEDY);
    made.scores = scores;
    made.epsilon = epsilon;
    return made;
}

inline Policy greedy(Span<const double> scores) { return epsilon_greedy(scores, 0); }
inline Policy uniform() { return epsilon_greedy({}, 1); }

inline Policy shuffle_top(Span<const double> scores, std::uint64_t top) {
    Policy made = policy(RANKOPE_POLICY_SHUFFLE);
    made.scores = scores;
    made.top = top;
    return made;
}

inline Policy swap_pairs(Span<const double> scores, double chance) {
    Policy made = policy(RANKOPE_POLICY_SWAP);
    made.scores = scores;
    made.chance = chance;
    return made;
}

// A deterministic logger. Its scores, if there are any, serve to predict relevance.
inline Policy as_shown(Span<const double> scores = {}) {
    Policy made = policy(RANKOPE_POLICY_AS_SHOWN);
    made.scores = scores;
    return made;
}

// Several loggers in one log. `served` has, per impression, an index into `loggers`.
inline Policy several(Span<const Policy> loggers, Span<const std::uint8_t> served) {
    Policy made = policy(RANKOPE_POLICY_SEVERAL);
    made.policies = loggers.data();
    made.policy_count = loggers.size();
    made.served = served;
    return made;
}

// The logger of a canary or an A/B test, whose control sorts by `scores`. `arms` has, per impression,
// 0 for the control or one more than the index of the target that served it. `shares` has a row with
// each target's share of the traffic, or one such row for each impression.
inline Policy experiment(Span<const double> scores, Span<const std::uint8_t> arms,
                         Span<const double> shares) {
    Policy made = greedy(scores);
    made.arms = arms;
    made.shares = shares;
    return made;
}

// As an argument: one policy, or an array of them.
struct Targets : Span<const Policy> {
    using Span::Span;
    Targets(const Policy &target) : Span(&target, 1) {}
};

// Calls visit(code, message) for each of a report's warnings.
template <class Visit> void for_each_warning(const Report &report, Visit visit) {
    for (std::uint32_t code = 0; code < RANKOPE_CODE_LIMIT; code++)
        if (report.warnings >> code & 1) visit(code, rankope_message(RANKOPE_ENUM_WARNING, code));
}

// The same for its notes.
template <class Visit> void for_each_note(const Report &report, Visit visit) {
    for (std::uint32_t code = 0; code < RANKOPE_CODE_LIMIT; code++)
        if (report.notes >> code & 1) visit(code, rankope_message(RANKOPE_ENUM_NOTE, code));
}

// Scratch memory that only grows. Keep one for each thread, and calls stop allocating.
class Workspace {
  public:
    Workspace() = default;
    Workspace(Workspace &&other) noexcept { *this = std::move(other); }
    Workspace &operator=(Workspace &&other) noexcept {
        data_ = std::move(other.data_);
        size_ = std::exchange(other.size_, 0);
        return *this;
    }

    // Growing loses the contents. A failure leaves it as it was.
    Result<> reserve(std::size_t bytes) {
        if (bytes <= size_) return {};
        void *grown = ::operator new(bytes, std::nothrow);
        if (!grown)
            return detail::fault(RANKOPE_ERROR_BUFFER, "workspace", "there is not enough memory");
        data_.reset(grown);
        size_ = bytes;
        return {};
    }

    // Reserves what one of the C functions that end in _size asks for.
    template <class Function, class... Arguments>
    Result<> reserve_for(Function size_function, Arguments... arguments) {
        std::size_t bytes = 0;
        auto sized = call(size_function, arguments..., &bytes);
        return sized ? reserve(bytes) : sized;
    }

    std::uint8_t *data() { return static_cast<std::uint8_t *>(data_.get()); }
    const std::uint8_t *data() const { return static_cast<const std::uint8_t *>(data_.get()); }
    std::size_t size() const { return size_; }

  private:
    struct Free {
        void operator()(void *data) const { ::operator delete(data); }
    };
    std::unique_ptr<void, Free> data_;
    std::size_t size_ = 0;
};

#define RANKOPE_TRY(result) \
    if (auto outcome = (result); !outcome) return outcome.error()

namespace detail {

// For the C functions whose last output is a struct that starts with its size.
template <class T, class Function, class... Arguments>
Result<T> read(Function function, Arguments... arguments) {
    auto out = sized<T>();
    RANKOPE_TRY(call(function, arguments..., &out));
    return out;
}

inline Result<> copy(Bytes from, Workspace &to) {
    RANKOPE_TRY(to.reserve(from.size()));
    std::memcpy(to.data(), from.data(), from.size());
    return {};
}

// Whether a logger, or one of several, is Plackett-Luce. The C call refuses a wrong array.
inline bool has_plackett_luce(const Policy &logging) {
    if (logging.kind != RANKOPE_POLICY_SEVERAL) return logging.kind == RANKOPE_POLICY_PLACKETT_LUCE;
    if (!logging.policies || logging.policy_count > RANKOPE_MAX_LOGGERS) return false;
    auto first = static_cast<const Policy *>(logging.policies);
    for (const Policy &one : Span(first, logging.policy_count))
        if (one.kind == RANKOPE_POLICY_PLACKETT_LUCE) return true;
    return false;
}

}  // namespace detail

// Draws a ranking to show, and gives each shown item's probability at its position. `propensities`
// may be empty. Give each request its own `key`.
inline Result<> draw(const Policy &ranker, std::size_t candidates, std::uint64_t seed,
                     std::uint64_t key, Span<std::uint32_t> ranking, Span<double> propensities,
                     Workspace &scratch) {
    if (propensities.size() != 0 && propensities.size() != ranking.size())
        return detail::fault(RANKOPE_ERROR_BUFFER, "propensities",
                             "its length is not that of the ranking");
    RANKOPE_TRY(
        scratch.reserve_for(rankope_policy_workspace_size, &ranker, candidates, ranking.size()));
    return call(rankope_policy_draw, &ranker, candidates, ranking.size(), seed, key, scratch.data(),
                scratch.size(), ranking.data(),
                propensities.size() ? propensities.data() : nullptr);
}

// With no factors, each candidate's row of `out` gets its probability at each position.
inline Result<> reach(const Policy &ranker, std::size_t candidates, Span<const double> factors,
                      Span<double> out, Workspace &scratch,
                      std::uint32_t vector_unit = RANKOPE_VECTOR_UNIT_AUTO) {
    std::size_t positions = candidates ? out.size() / candidates : 0;
    RANKOPE_TRY(scratch.reserve_for(rankope_policy_workspace_size, &ranker, candidates, positions));
    return call(rankope_policy_reach, &ranker, candidates, factors.data(), factors.size(),
                vector_unit, scratch.data(), scratch.size(), out.data(), out.size());
}

// The one call: what `target` would have earned on a log that `logging` made.
inline Result<Report> evaluate(const Log &log, const Policy &logging, const Policy &target,
                               Options options = {}) {
    rankope_error error;
    options.error = &error;
    std::size_t bytes = 0;
    if (rankope_evaluate_workspace_size(&log, &logging, &target, &options, &bytes))
        return Error(error);
    Workspace scratch;
    RANKOPE_TRY(scratch.reserve(bytes));
    auto report = detail::sized<Report>();
    if (rankope_evaluate(&log, &logging, &target, &options, scratch.data(), bytes, &report))
        return Error(error);
    return report;
}

// What the shown order says of the logger.
struct FoundLogger : rankope_found_logger {
    // The logger to evaluate with. It borrows the scores.
    Policy policy;
};

// Infers the logger from its score of each candidate, and the shown order.
inline Result<FoundLogger> find_logger(const Log &log, Span<const double> scores, Targets targets) {
    Dimensions sizes;
    Workspace scratch;
    FoundLogger found{detail::sized<rankope_found_logger>(), as_shown()};
    RANKOPE_TRY(
        call(rankope_dimensions_of, &log, &found.policy, targets.data(), targets.size(), &sizes));
    RANKOPE_TRY(scratch.reserve_for(rankope_find_logger_workspace_size, &sizes));
    RANKOPE_TRY(call(rankope_find_logger, &log, scores.data(), scores.size(), targets.data(),
                     targets.size(), scratch.data(), scratch.size(), &found.policy, &found));
    return found;
}

// Looks for what a broken join or export leaves in a log. evaluate() does so too, but gives only the
// warnings; this calls `visit` with each rankope_finding, which also says which column, and what was
// seen. There may be no targets.
template <class Visit>
Result<> check(const Log &log, const Policy &logging, Targets targets, Visit &&visit) {
    Dimensions sizes;
    Workspace scratch, room;
    RANKOPE_TRY(call(rankope_dimensions_of, &log, nullptr, nullptr, std::size_t{0}, &sizes));
    std::size_t count = RANKOPE_MAX_OTHER_FINDINGS + sizes.context_width + sizes.feature_width;
    RANKOPE_TRY(scratch.reserve_for(rankope_check_workspace_size, &sizes));
    RANKOPE_TRY(room.reserve(count * sizeof(rankope_finding)));
    auto *found = static_cast<rankope_finding *>(static_cast<void *>(room.data()));
    RANKOPE_TRY(call(rankope_check, &log, &logging, targets.data(), targets.size(), scratch.data(),
                     scratch.size(), found, count, &count));
    for (std::size_t at = 0; at < count; at++) visit(std::as_const(found[at]));
    return {};
}

// The key that the command gives an id.
inline Result<std::uint64_t> key(std::string_view id) {
    std::uint64_t out = 0;
    RANKOPE_TRY(call(rankope_key, id.data(), id.size(), &out));
    return out;
}

// One feature column of a model's table. `rows` is a log's context or its features. NaN and empty
// text are missing values.
struct Column : rankope_column {
    Result<> set_number(Span<float> rows, std::size_t row, double number) const {
        return call(rankope_column_set_number, this, rows.data(), rows.size(), row, number);
    }
    Result<> set_text(Span<float> rows, std::size_t row, std::string_view value) const {
        return call(rankope_column_set_text, this, rows.data(), rows.size(), row, value.data(),
                    value.size());
    }
};

// A fitted click model. To use it, set `options.model = model.bytes()`.
class Model {
  public:
    // Copies saved bytes, and refuses any that are damaged.
    static Result<Model> load(Bytes saved) {
        auto info =
            detail::read<rankope_model_info>(rankope_model_check, saved.data(), saved.size());
        if (!info) return info.error();
        Model model(info.value());
        RANKOPE_TRY(detail::copy({saved.data(), model.info_.bytes}, model.bytes_));
        return model;
    }

    static Result<Model> fit(const Log &log, const Options &options = {}) {
        return fit_with(log, nullptr, {}, options);
    }

    // Relevance also learns from the policies, and the model then needs them wherever it is used.
    static Result<Model> fit(const Log &log, const Policy &logging, Targets targets,
                             const Options &options = {}) {
        return fit_with(log, &logging, targets, options);
    }

    // What to save. They stay where they are when the model moves.
    Bytes bytes() const & { return {bytes_.data(), bytes_.size()}; }
    Bytes bytes() const && = delete;
    const rankope_model_info &info() const { return info_; }

    Result<Column> column(std::string_view name) const {
        Column out{};
        RANKOPE_TRY(call(rankope_model_column, bytes_.data(), bytes_.size(), name.data(),
                         name.size(), &out));
        return out;
    }

    // The mean examination at each of info().positions, relative to the first.
    Result<> curve(Span<double> out) const {
        return call(rankope_model_curve, bytes_.data(), bytes_.size(), out.data(), out.size());
    }

  private:
    explicit Model(const rankope_model_info &info) : info_(info) {}

    static Result<Model> fit_with(const Log &log, const Policy *logging, Span<const Policy> targets,
                                  const Options &options) {
        Dimensions sizes;
        Workspace scratch, out;
        std::size_t length = 0;
        RANKOPE_TRY(
            call(rankope_dimensions_of, &log, logging, targets.data(), targets.size(), &sizes));
        RANKOPE_TRY(scratch.reserve_for(rankope_fit_workspace_size, &sizes, &options));
        RANKOPE_TRY(out.reserve_for(rankope_model_size, &sizes, &options));
        RANKOPE_TRY(call(rankope_fit, &log, logging, targets.data(), targets.size(), &options,
                         scratch.data(), scratch.size(), out.data(), out.size(), &length));
        return load({out.data(), length});
    }

    Workspace bytes_;
    rankope_model_info info_;
};

// Sums of a fixed size over any number of impressions. Give each thread its own, and merge them.
class Accumulator {
  public:
    // An empty one, with scratch memory for logs up to `largest`. Of the policies, only the kinds
    // and parameters count here. An experiment needs one row of shares, which may change later.
    static Result<Accumulator> create(Dimensions largest, const Policy &logging, Targets targets,
                                      const Options &options) {
        largest.targets = targets.size();
        if (logging.shares.len != 0) largest.treatments = targets.size();
        largest.plackett_luce_logging = detail::has_plackett_luce(logging);
        for (const Policy &target : targets)
            largest.plackett_luce_target |= target.kind == RANKOPE_POLICY_PLACKETT_LUCE;
        Accumulator made;
        RANKOPE_TRY(made.bytes_.reserve_for(rankope_accumulator_size, &largest, &options));
        RANKOPE_TRY(call(rankope_accumulator_init, made.bytes_.data(), made.bytes_.size(), &largest,
                         &logging, targets.data(), targets.size(), &options));
        RANKOPE_TRY(made.reserve(largest, options));
        return made;
    }

    // Copies sealed bytes, and refuses any that are damaged.
    static Result<Accumulator> load(Bytes sealed) {
        RANKOPE_TRY(call(rankope_accumulator_check, sealed.data(), sealed.size()));
        Accumulator made;
        RANKOPE_TRY(detail::copy(sealed, made.bytes_));
        return made;
    }

    // The one call for several targets, which share one fit.
    static Result<Accumulator> evaluate(const Log &log, const Policy &logging, Targets targets,
                                        const Options &options = {}) {
        Dimensions sizes;
        Workspace scratch;
        Accumulator made;
        RANKOPE_TRY(
            call(rankope_dimensions_of, &log, &logging, targets.data(), targets.size(), &sizes));
        RANKOPE_TRY(scratch.reserve_for(rankope_evaluate_many_workspace_size, &sizes, &options));
        RANKOPE_TRY(made.bytes_.reserve_for(rankope_accumulator_size, &sizes, &options));
        RANKOPE_TRY(call(rankope_evaluate_many, &log, &logging, targets.data(), targets.size(),
                         &options, scratch.data(), scratch.size(), made.bytes_.data(),
                         made.bytes_.size(), nullptr, std::size_t{0}, nullptr));
        return made;
    }

    // Adds one impression or a batch, under the options that it was made with. It allocates only
    // for a log that outgrows its scratch memory. A failure leaves the sums as they were.
    Result<> observe(const Log &log, const Policy &logging, Targets targets,
                     const Options &options) {
        return add(log, logging, targets, options, rankope_accumulator_observe);
    }

    // Adds one impression as it is shown, and writes each slot's token. `tokens` is an array of
    // rooms, such as std::array<char, 32> or char[RANKOPE_TOKEN_BYTES].
    template <class Tokens>
    Result<> serve(const Log &log, const Policy &logging, Targets targets, const Options &options,
                   Tokens &tokens) {
        constexpr std::size_t room = sizeof *std::data(tokens);
        static_assert(std::is_trivial_v<detail::Element<Tokens>> && room >= 32);
        return add(log, logging, targets, options, rankope_accumulator_serve,
                   reinterpret_cast<char *>(std::data(tokens)), std::size(tokens) * room, room);
    }

    // Adds a click by its slot's token. Pass each clicked slot once.
    Result<> click(std::string_view token) {
        return call(rankope_accumulator_click, bytes_.data(), bytes_.size(), token.data(),
                    token.size());
    }

    Result<> earn(std::string_view token, std::size_t outcome, double amount) {
        return call(rankope_accumulator_earn, bytes_.data(), bytes_.size(), token.data(),
                    token.size(), outcome, amount);
    }

    Result<> set_intervals(double confidence, bool anytime) {
        return call(rankope_accumulator_set_intervals, bytes_.data(), bytes_.size(), confidence,
                    std::uint32_t{anytime});
    }

    Result<> merge(const Accumulator &other) {
        if (&other == this)
            return detail::fault(RANKOPE_ERROR_ARGUMENT, "other", "it is this same accumulator");
        return call(rankope_accumulator_merge, bytes_.data(), bytes_.size(), other.bytes_.data(),
                    other.bytes_.size());
    }

    // The bytes to save or send. They are good until the accumulator next changes.
    Result<Bytes> seal() & {
        std::size_t length = 0;
        RANKOPE_TRY(call(rankope_accumulator_seal, bytes_.data(), bytes_.size(), &length));
        return Bytes(bytes_.data(), length);
    }

    Result<rankope_accumulator_info> info() const {
        return detail::read<rankope_accumulator_info>(rankope_accumulator_describe, bytes_.data(),
                                                      bytes_.size());
    }

    Result<Report> report(std::size_t target = 0) const {
        return detail::read<Report>(rankope_accumulator_report, bytes_.data(), bytes_.size(),
                                    target);
    }

    // A target's value at one position, counted from 1.
    Result<rankope_position_report> position(std::size_t target, std::size_t number) const {
        return detail::read<rankope_position_report>(rankope_accumulator_position, bytes_.data(),
                                                     bytes_.size(), target, number);
    }

    // What a target would have earned of one outcome, counted from 0.
    Result<rankope_outcome_report> outcome(std::size_t target, std::size_t number) const {
        return detail::read<rankope_outcome_report>(rankope_accumulator_outcome, bytes_.data(),
                                                    bytes_.size(), target, number);
    }

    // A target's lift in one segment, counted from 0. An empty one has no impressions.
    Result<rankope_segment_report> segment(std::size_t target, std::size_t number) const {
        return detail::read<rankope_segment_report>(rankope_accumulator_segment, bytes_.data(),
                                                    bytes_.size(), target, number);
    }

    // A target's lift over the control, in a RANKOPE_MEASURE_*, and with arms their plain difference.
    // Look at `available` first.
    Result<OverControl> over_control(std::size_t target = 0,
                                     std::uint32_t measure = RANKOPE_MEASURE_CLICKS,
                                     std::size_t index = 0) const {
        return detail::read<OverControl>(rankope_accumulator_over_control, bytes_.data(),
                                         bytes_.size(), target, measure, index);
    }

    // Takes this as the control arm of an experiment, and sets a target's lift against the measured
    // one. The treatment's logger and target may both be as_shown().
    Result<rankope_backtest> backtest(const Accumulator &treatment, std::size_t target = 0,
                                      std::size_t outcome = RANKOPE_OUTCOME_CLICKS) const {
        return detail::read<rankope_backtest>(rankope_accumulator_backtest, bytes_.data(),
                                              bytes_.size(), target, outcome,
                                              treatment.bytes_.data(), treatment.bytes_.size());
    }

    // The value of `target` less that of `other`, with a paired interval.
    Result<Estimate> difference(std::size_t target, std::size_t other) const {
        Estimate out{};
        RANKOPE_TRY(call(rankope_accumulator_difference, bytes_.data(), bytes_.size(), target,
                         other, &out));
        return out;
    }

    // The findings on every target, under the keys of the command's JSON. `text` holds them.
    Result<const char *> json(Workspace &text) const { return write(text, rankope_accumulator_json); }

    // The same as Prometheus scrapes them. `labels` has names and values, each ended by a NUL.
    Result<const char *> prometheus(Workspace &text, std::string_view labels = {}) const {
        return write(text, rankope_accumulator_prometheus, labels.data(), labels.size());
    }

  private:
    Accumulator() = default;

    template <class Function, class... Outputs>
    Result<> add(const Log &log, const Policy &logging, Targets targets, const Options &options,
                 Function function, Outputs... outputs) {
        auto attempt = [&] {
            return call(function, bytes_.data(), bytes_.size(), &log, &logging, targets.data(),
                        targets.size(), &options, scratch_.data(), scratch_.size(), outputs...);
        };
        if (scratch_.size() != 0) {
            auto first = attempt();
            if (first || first.error().code() != RANKOPE_ERROR_BUFFER) return first;
        }
        Dimensions sizes;
        RANKOPE_TRY(
            call(rankope_dimensions_of, &log, &logging, targets.data(), targets.size(), &sizes));
        RANKOPE_TRY(reserve(sizes, options));
        return attempt();
    }

    template <class Function, class... Inputs>
    Result<const char *> write(Workspace &text, Function function, Inputs... inputs) const {
        std::size_t len = 0;
        RANKOPE_TRY(
            call(function, bytes_.data(), bytes_.size(), inputs..., nullptr, std::size_t{0}, &len));
        RANKOPE_TRY(text.reserve(len + 1));
        char *out = reinterpret_cast<char *>(text.data());
        RANKOPE_TRY(call(function, bytes_.data(), bytes_.size(), inputs..., out, text.size(), &len));
        return static_cast<const char *>(out);
    }

    Result<> reserve(const Dimensions &sizes, const Options &options) {
        return scratch_.reserve_for(rankope_accumulator_observe_workspace_size, bytes_.data(),
                                    bytes_.size(), &sizes, &options);
    }

    Workspace bytes_, scratch_;
};

#undef RANKOPE_TRY

}  // namespace rankope

#endif  // RANKOPE_HPP
