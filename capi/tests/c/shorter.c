// Each struct that starts with `size`, as a program with an earlier header passes it: shorter than
// the library's. Every size below today's is tried. The struct ends where an inaccessible page
// begins, so one byte read or written past its `size` is a crash.
#define _DEFAULT_SOURCE
#include "support.h"
#include <stddef.h>
#include <sys/mman.h>
#include <unistd.h>

static uint8_t *page_end;
static buffer w, sums;

static void map_guarded_page(void) {
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    uint8_t *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED || mprotect(pages + page, page, PROT_NONE)) abort();
    page_end = pages + page;
}

// Only a size that is no multiple of 8 leaves a gap before the page's end. It holds these.
enum { GUARD = 0xa5 };

// The first `size` bytes of a struct, with that `size`.
static void *shortened(const void *whole, size_t size) {
    size_t held = size < sizeof size ? sizeof size : size, rounded = (held + 7) / 8 * 8;
    uint8_t *start = memset(page_end - rounded, GUARD, rounded);
    memcpy(start, whole, held);
    return memcpy(start, &size, sizeof size);
}

static int guard_holds(const void *start, size_t size) {
    for (const uint8_t *at = (const uint8_t *)start + size; at < page_end; at++)
        if (*at != GUARD) return 0;
    return 1;
}

// What an input led to.
typedef union {
    rankope_report report;
    rankope_slot_sums sums;
    rankope_truth truth;
    size_t bytes;
    uint8_t sample[2048];
} result;
typedef rankope_status reader(const void *input, result *out);
typedef rankope_status writer(void *output, size_t size);

// Where a struct may end: the offsets of its optional fields in 0.1.0, and then its size there.
typedef struct {
    const char *name;
    size_t whole, ends[16];
} layout;
#define AT(field) offsetof(STRUCT, field)
#define LAYOUT(name, last, ...) \
    ((layout){name, sizeof(STRUCT), {__VA_ARGS__, (AT(last) + sizeof((STRUCT *)0)->last + 7) / 8 * 8}})

// Whether the size is one of the ends. Any other below the last of them must be refused.
static int must_accept(const layout *l, size_t size, rankope_status status) {
    size_t last = 0;
    for (const size_t *end = l->ends; *end; last = *end++)
        if (*end == size) return 1;
    if (size > last) return status == RANKOPE_OK;
    CHECK(status == RANKOPE_ERROR_ARGUMENT);
    if (l->name) CHECK(!strcmp(error.column, l->name) && strstr(error.message, "its size is wrong"));
    return 0;
}

// A shorter input gives what a whole one gives that has `absent` in the fields that it lacks.
static void reads(layout l, const void *whole, const void *absent, reader *run) {
    static const uint8_t zeros[sizeof(rankope_report)];
    buffer padded = allocate(l.whole);
    size_t succeeded = 0;
    for (size_t size = 0; size < l.whole; size++) {
        result found, expected;
        memset(&found, 0, sizeof found), memset(&expected, 0, sizeof expected), memset(&error, 0, sizeof error);
        rankope_status status = run(shortened(whole, size), &found);
        if (!must_accept(&l, size, status)) continue;
        memcpy(padded.data, absent ? absent : zeros, l.whole);
        memcpy(padded.data, whole, size);
        CHECK(status == run(padded.data, &expected) && SAME(found, expected));
        // Rows without their width are wrong in a whole struct too, but the least size must work.
        if (size == l.ends[0]) OK(status);
        succeeded += status == RANKOPE_OK;
    }
    CHECK(succeeded > 0);
}

// A shorter output gets the start of a whole one, and keeps its `size`.
static void writes(layout l, writer *run) {
    buffer whole = allocate(l.whole), blank = allocate(l.whole);
    memset(blank.data, GUARD, l.whole), memset(whole.data, GUARD, l.whole);
    OK(run(memcpy(whole.data, &l.whole, sizeof l.whole), l.whole));
    for (size_t size = 0; size < l.whole; size++) {
        size_t *out = shortened(blank.data, size);
        memset(&error, 0, sizeof error);
        rankope_status status = run(out, size);
        size_t written = sizeof size;
        if (must_accept(&l, size, status)) {
            OK(status);
            written = size;
            CHECK(!memcmp(out + 1, whole.data + sizeof size, size - sizeof size));
        }
        CHECK(*out == size && guard_holds(out, written));
    }
}

static job j;
static rankope_world world;

static rankope_status one_call(const void *log, const void *logging, const void *options, result *out) {
    out->report.size = sizeof out->report;
    return rankope_evaluate(log, logging, &j.target, options, w.data, w.len, &out->report);
}
static rankope_status with_log(const void *in, result *out) { return one_call(in, &j.logging, &j.options, out); }
static rankope_status with_logging(const void *in, result *out) { return one_call(&j.log, in, &j.options, out); }
static rankope_status with_options(const void *in, result *out) { return one_call(&j.log, &j.logging, in, out); }
static rankope_status with_predictions(const void *in, result *out) {
    rankope_options options = j.options;
    options.predictions = in;
    return with_options(&options, out);
}
static rankope_status with_dimensions(const void *in, result *out) {
    return rankope_evaluate_many_workspace_size(in, &j.options, &out->bytes, &error);
}
static rankope_status with_slots(const void *in, result *out) {
    out->sums.size = sizeof out->sums;
    return rankope_slots_sum(in, NULL, 0, &out->sums, &error);
}
static rankope_status with_world(const void *in, result *out) {
    out->truth.size = sizeof out->truth;
    return rankope_world_truth(in, 1, 4, w.data, w.len, &out->truth, &error);
}

// Two impressions of the paper's world.
static struct {
    uint32_t rows[3], slots[3], shown[10], positions[10];
    uint8_t clicks[10];
    uint64_t items[20];
    double relevance[20], target_examination[100];
} simulated;
static rankope_status with_sample(const void *in, result *out) {
    memset(&simulated, 0, sizeof simulated);
    rankope_status status = rankope_world_simulate(&world, 1, 0, 2, w.data, w.len, in, &error);
    memcpy(out->sample, &simulated, sizeof simulated);
    return status;
}

#define WRITER(name, call) \
    static rankope_status name(void *out, size_t size) { return (void)size, call; }
WRITER(to_options, rankope_options_init(out, size))
WRITER(to_paper_options, rankope_options_init_paper(out, size))
WRITER(to_world, rankope_world_init(out, size))
WRITER(to_dimensions, rankope_dimensions_of(&j.log, &j.logging, &j.target, 1, out, &error))
WRITER(to_evaluation, rankope_evaluate(&j.log, &j.logging, &j.target, &j.options, w.data, w.len, out))
WRITER(to_report, rankope_accumulator_report(sums.data, sums.len, 0, out, &error))
WRITER(to_position, rankope_accumulator_position(sums.data, sums.len, 0, 1, out, &error))
WRITER(to_over_control,
       rankope_accumulator_over_control(sums.data, sums.len, 0, RANKOPE_MEASURE_CLICKS, 0, out, &error))
WRITER(to_accumulator_info, rankope_accumulator_describe(sums.data, sums.len, out, &error))
WRITER(to_model_info, rankope_model_check(abi_model, sizeof abi_model, out, &error))
WRITER(to_truth, rankope_world_truth(&world, 1, 4, w.data, w.len, out, &error))
static rankope_slots slots;
WRITER(to_slot_sums, rankope_slots_sum(&slots, NULL, 0, out, &error))

static int32_t go_on(void *user, double done) { return (void)user, (void)done, 0; }

static void logs_and_policies(void) {
#define STRUCT rankope_log
    reads(LAYOUT("log", gaps, AT(items), AT(distinct_items), AT(context), AT(context_width), AT(features),
                 AT(feature_width), AT(queries), AT(clusters), AT(keys), AT(gaps)),
          &j.log, NULL, with_log);
#undef STRUCT
#define STRUCT rankope_policy
    // The size that it had in 0.2.0.
    result out;
    OK(with_logging(shortened(&j.logging, AT(arms)), &out));
    reads(LAYOUT("logging", prefix, AT(offsets), AT(weights), AT(rankings), AT(probabilities), AT(depth),
                 AT(propensities), AT(prefix)),
          &j.logging, NULL, with_logging);
#undef STRUCT
#define STRUCT rankope_dimensions
    layout dimensions = LAYOUT("dimensions", empirical, AT(clustered), AT(plackett_luce_logging),
                               AT(plackett_luce_target), AT(empirical));
    OK(with_dimensions(shortened(&REQUEST, AT(treatments)), &out));
    reads(dimensions, &REQUEST, NULL, with_dimensions);
    writes(dimensions, to_dimensions);
#undef STRUCT
}

static buffer evaluate_two(const rankope_policy *targets) {
    rankope_dimensions d = {.size = sizeof d};
    OK(rankope_dimensions_of(&j.log, &j.logging, targets, 2, &d, &error));
    buffer out = sized_by(rankope_accumulator_size, &d, &j);
    OK(rankope_evaluate_many(&j.log, &j.logging, targets, 2, &j.options, w.data, w.len, out.data, out.len,
                             NULL, 0, NULL, &error));
    return out;
}

static void an_array_of_targets(void) {
    size_t stride = offsetof(rankope_policy, offsets);
    rankope_policy whole[] = {j.target, j.logging};
    buffer expected = evaluate_two(whole);
    whole[0].size = stride;
    uint8_t *second = shortened(whole + 1, stride);
    const rankope_policy *targets = memcpy(second - stride, whole, stride);
    buffer found = evaluate_two(targets);
    CHECK(found.len == expected.len && !memcmp(found.data, expected.data, found.len));

    // A longer second one would reach past the array.
    memcpy(second, &whole[1].size, sizeof stride);
    rankope_dimensions d = {.size = sizeof d};
    CHECK(rankope_dimensions_of(&j.log, &j.logging, targets, 2, &d, &error) == RANKOPE_ERROR_ARGUMENT);
    CHECK(strstr(error.message, "the same size") != NULL);
}

static void options_and_predictions(void) {
#define STRUCT rankope_options
    // Options of a wrong size are not trusted to hold an `error`, so there is no message.
    layout options = LAYOUT(NULL, vector_unit, AT(curve), AT(label), AT(model), AT(predictions),
                            AT(parallel_for), AT(parallel_user), AT(threads), AT(progress),
                            AT(progress_user), AT(vector_unit));
    rankope_options defaults = JOB(log).options, set = j.options;
    static const double curve[] = {1, 0.5, 0.4, 0.3};
    set.curve = (rankope_span_f64)SPAN(curve), set.progress = go_on;
    set.vector_unit = RANKOPE_VECTOR_UNIT_SCALAR;
    reads(options, &set, &defaults, with_options);
    writes(options, to_options);
    writes(options, to_paper_options);

    result out;
    set.confidence = 2;
    CHECK(with_options(shortened(&set, AT(curve)), &out) == RANKOPE_ERROR_ARGUMENT);
    CHECK(!strcmp(error.column, "confidence"));
    CHECK(rankope_model_size(&REQUEST, shortened(&set, 0), &out.bytes, &error) == RANKOPE_ERROR_ARGUMENT);
    CHECK(strstr(error.message, "options: its size is wrong") != NULL);
#undef STRUCT
#define STRUCT rankope_predictions
    static double halves[LEN(abi_log_items)];
    for (size_t i = 0; i < LEN(halves); i++) halves[i] = 0.5;
    rankope_predictions predictions = {.size = sizeof predictions, .relevance = SPAN(halves),
                                       .examination = {halves, LEN(abi_log_clicks)}, .carry = SPAN(halves)};
    reads(LAYOUT("predictions", depth, AT(carry), AT(target_examination), AT(control), AT(depth)),
          &predictions, NULL, with_predictions);
#undef STRUCT
}

static void reports(void) {
#define STRUCT rankope_report
    layout report = LAYOUT("report", estimates, AT(confidence), AT(impressions), AT(slots), AT(clicks), AT(clip),
                           AT(weights), AT(estimators), AT(diagnostics), AT(fit), AT(estimates));
    writes(report, to_evaluation);
    writes(report, to_report);
#undef STRUCT
#define STRUCT rankope_position_report
    writes(LAYOUT("report", has_examination, AT(examination), AT(has_examination)), to_position);
#undef STRUCT
#define STRUCT rankope_over_control
    writes(LAYOUT("report", disagrees, AT(uncertainty), AT(ab_equivalent), AT(impressions_needed), AT(disagrees)),
           to_over_control);
#undef STRUCT
#define STRUCT rankope_accumulator_info
    writes(LAYOUT("info", impressions, AT(impressions)), to_accumulator_info);
#undef STRUCT
#define STRUCT rankope_model_info
    writes(LAYOUT("info", fit, AT(label_offset), AT(label_len), AT(fit)), to_model_info);
#undef STRUCT
}

static void slot_kernel(void) {
#define STRUCT rankope_slots
    reads(LAYOUT("slots", vector_unit, AT(worth), AT(clip), AT(vector_unit)), &slots, NULL, with_slots);
#undef STRUCT
#define STRUCT rankope_slot_sums
    writes(LAYOUT("sums", largest_weight, AT(weights), AT(squared_weights), AT(largest_weight)), to_slot_sums);
#undef STRUCT
}

static void simulator(void) {
#define STRUCT rankope_world
    layout fields = LAYOUT(NULL, has_coefficients, AT(omitted), AT(curvature), AT(coefficients), AT(has_coefficients));
    writes(fields, to_world);
    rankope_world set = world;
    set.omitted = 1, set.curvature = 0.5, set.coefficients = 7, set.has_coefficients = 1;
    fields.name = "world";
    reads(fields, &set, &world, with_world);
#undef STRUCT
#define STRUCT rankope_truth
    writes(LAYOUT("truth", logged_std_error, AT(logged), AT(logged_std_error)), to_truth);
#undef STRUCT
#define STRUCT rankope_sample
    rankope_sample sample = {
        .size = sizeof sample, .candidate_offsets = SPAN(simulated.rows), .slot_offsets = SPAN(simulated.slots),
        .shown = SPAN(simulated.shown), .positions = SPAN(simulated.positions), .clicks = SPAN(simulated.clicks),
        .items = SPAN(simulated.items), .relevance = SPAN(simulated.relevance),
        .target_examination = SPAN(simulated.target_examination)};
    reads(LAYOUT("sample", target_examination, AT(items), AT(context), AT(logging_scores), AT(target_scores),
                 AT(relevance), AT(examination), AT(target_examination)),
          &sample, NULL, with_sample);
#undef STRUCT
}

int main(void) {
    map_guarded_page();
    w = allocate(1 << 24);
    j = JOB(stream), j.options.model = (rankope_span_u8)SPAN(abi_model);
    sums = stream(&j, 0, 5);
    // The cheapest model, since there are some fifty fits.
    j = JOB(log), j.options.examination = RANKOPE_EXAMINATION_POSITION, j.options.folds = 2;
    slots = vector_slots();
    OK(rankope_world_init(&world, sizeof world));
    logs_and_policies();
    an_array_of_targets();
    options_and_predictions();
    reports();
    slot_kernel();
    simulator();
    return finish("shorter");
}
