// C gets the same bits as Rust on each vector unit, in workspaces of exactly the size asked for,
// and the library allocates nothing.
#include "support.h"

#ifdef COUNT_ALLOCATIONS
// The linker's --wrap sends here every call from this program and from the archive.
static size_t heap_calls;
#define WRAP(type, name, parameters, arguments) \
    type __real_##name parameters;              \
    type __wrap_##name parameters { return heap_calls++, __real_##name arguments; }
WRAP(void *, malloc, (size_t n), (n))
WRAP(void *, calloc, (size_t n, size_t each), (n, each))
WRAP(void *, realloc, (void *old, size_t n), (old, n))
WRAP(int, posix_memalign, (void **out, size_t align, size_t n), (out, align, n))
#endif

static int matches(rankope_report report, const double expected[28]) {
    rankope_estimate *e = report.estimates;
    rankope_estimate rows[] = {e[0], e[1], e[2], e[3], e[4], report.logged, report.lift};
    int same = 1;
    for (size_t i = 0; i < LEN(rows); i++) {
        double row[] = {rows[i].value, rows[i].std_error, rows[i].low, rows[i].high};
        same &= memcmp(row, expected + 4 * i, sizeof row) == 0;
    }
    return same;
}

static void policies(uint32_t unit, int row) {
    rankope_policy soft = plackett_luce(abi_scores, 6), greedy = epsilon_greedy(abi_scores, 6);
    size_t bytes;
    OK(rankope_policy_workspace_size(&soft, 6, 4, &bytes, &error));
    buffer w = allocate(bytes);
    double out[24];
    OK(rankope_policy_reach(&soft, 6, NULL, 0, unit, w.data, w.len, out, 24, &error));
    CHECK(SAME(out, abi_expected_probabilities[row]));
    OK(rankope_policy_reach(&soft, 6, abi_factors, 6, unit, w.data, w.len, out, 24, &error));
    CHECK(SAME(out, abi_expected_reach_plackett_luce[row]));
    uint32_t ranking[4];
    OK(rankope_policy_draw(&soft, 6, 4, 1, 2, w.data, w.len, ranking, NULL, &error));
    for (int k = 0; k < 4; k++) CHECK(ranking[k] == abi_expected_draw[row][k]);

    OK(rankope_policy_workspace_size(&greedy, 6, 4, &bytes, &error));
    w = allocate(bytes);
    OK(rankope_policy_reach(&greedy, 6, abi_factors, 6, unit, w.data, w.len, out, 24, &error));
    CHECK(SAME(out, abi_expected_reach_epsilon_greedy[row]));
}

static void slot_kernel(uint32_t unit, int row) {
    rankope_slots slots = vector_slots();
    slots.vector_unit = unit;
    double weights[LEN(abi_slots_clicks)];
    rankope_slot_sums s = {.size = sizeof s};
    OK(rankope_slots_sum(&slots, weights, LEN(weights), &s, &error));
    double sums[] = {s.weighted_clicks, s.residuals, s.weights, s.squared_weights, s.largest_weight};
    CHECK(SAME(weights, abi_expected_slot_weights[row]));
    CHECK(SAME(sums, abi_expected_slot_sums[row]));
}

static void one_call(uint32_t unit, int row) {
    job j = JOB(log);
    j.options.vector_unit = unit;
    CHECK(matches(evaluate(&j), abi_expected_default[row]));
    OK(rankope_options_init_paper(&j.options, sizeof j.options));
    j.options.vector_unit = unit;
    CHECK(matches(evaluate(&j), abi_expected_paper[row]));
}

static void fit_and_stream(uint32_t unit, int row) {
    job j = JOB(log);
    j.options.vector_unit = unit;
    j.options.examination = RANKOPE_EXAMINATION_ATTENTION;
    buffer model = fit(&j);
    double curve[4];
    OK(rankope_model_curve(model.data, model.len, curve, 4, &error));
    CHECK(SAME(curve, abi_expected_curve[row]));
    if (row == 0) CHECK(model.len == sizeof abi_model && !memcmp(model.data, abi_model, model.len));

    j = JOB(stream);
    j.options.vector_unit = unit;
    j.options.model = (rankope_span_u8)SPAN(abi_model);
    CHECK(matches(report_of(stream(&j, 0, impressions(&j)), 0), abi_expected_streamed[row]));
}

int main(void) {
    int vectors = rankope_vector_unit_available(RANKOPE_VECTOR_UNIT_BASELINE);
    for (uint32_t unit = 0; unit < RANKOPE_CODE_LIMIT; unit++) {
        if (!rankope_vector_unit_available(unit)) continue;
        int row = unit == RANKOPE_VECTOR_UNIT_SCALAR || !vectors;
        policies(unit, row);
        slot_kernel(unit, row);
        one_call(unit, row);
        fit_and_stream(unit, row);
    }
    CHECK(passed > 0);
#ifdef COUNT_ALLOCATIONS
    CHECK(heap_calls == allocations);
#ifndef NO_STD
    // The count does see into the library, since this function allocates.
    rankope_available_threads();
    CHECK(heap_calls > allocations);
#endif
#endif
    return finish("vectors");
}
