// Runs on the device, and holds sizes.h to the size functions.
#include "sizes.h"
#include "support.h"

static void streaming(void) {
    job j = JOB(stream);
    j.options.model = (rankope_span_u8)SPAN(abi_model);
    static uint8_t sums[1 << 15];
    const uint32_t sets[] = {1u << RANKOPE_ESTIMATOR_ED_DR, j.options.estimators};
    for (size_t set = 0; set < LEN(sets); set++)
        for (size_t k = 1; k <= 20; k++) {
            size_t e = set ? 5 : 2, bytes;
            j.options.estimators = sets[set];
            rankope_dimensions d = REQUEST;
            d.max_candidates = d.max_position = d.max_slots = k;
            OK(rankope_accumulator_size(&d, &j.options, &bytes, &error));
            CHECK(bytes == ACCUMULATOR_BYTES(k, e));
            OK(rankope_accumulator_init(sums, bytes, &d, &j.logging, &j.target, 1, &j.options, &error));
            for (; d.max_candidates <= 100; d.max_candidates += 3) {
                d.context_width = d.max_candidates % 11;
                OK(rankope_accumulator_observe_workspace_size(sums, sizeof sums, &d, &j.options, &bytes, &error));
                CHECK(bytes == WORKSPACE_BYTES(d.max_candidates, k, d.context_width, e));
            }
        }
}

// Firmware that holds a model of 0.1.0 keeps the buffers that 0.1.0's sizes.h gave it.
static void released(void) {
    static const uint8_t model[] = {
#include "released.inc"
    };
    static uint8_t sums[1 << 13];
    job j = JOB(stream);
    j.options.model = (rankope_span_u8)SPAN(model), j.options.estimators = 1u << RANKOPE_ESTIMATOR_ED_DR;
    for (size_t k = 1, e = 2, bytes; k <= 20; k++) {
        rankope_dimensions d = REQUEST;
        d.max_candidates = d.max_position = d.max_slots = k;
        OK(rankope_accumulator_init(sums, 1416 + 160 * k + 64 * e, &d, &j.logging, &j.target, 1, &j.options, &error));
        for (size_t n = k, c = d.context_width; n <= 100; n += 3) {
            d.max_candidates = n;
            OK(rankope_accumulator_observe_workspace_size(sums, sizeof sums, &d, &j.options, &bytes, &error));
            CHECK(bytes <= 8 * (83 + 6 * n * k + 10 * n + 28 * k + c + 5 * e + 6 * HALF(n) + HALF(k) +
                                3 * PADDED(n) + PADDED(k)));
        }
    }
}

static void evaluation(void) {
    job j = JOB(log);
    for (size_t n = 10; n <= 100000; n *= 10) {
        rankope_dimensions d = {.size = sizeof d, .impressions = n, .candidates = 10 * n, .slots = 5 * n,
                                .max_candidates = 10, .max_slots = 5, .max_position = 5, .items = 10,
                                .context_width = 5, .targets = 1, .plackett_luce_logging = 1};
        size_t one_call, fit;
        OK(rankope_evaluate_many_workspace_size(&d, &j.options, &one_call, &error));
        OK(rankope_fit_workspace_size(&d, &j.options, &fit, &error));
        CHECK(fit <= EVALUATE_BYTES(n) && one_call <= EVALUATE_BYTES(n));
        CHECK(EVALUATE_BYTES(n) < one_call + one_call / 2);
    }
}

int main(void) {
    streaming();
    released();
    evaluation();
    return finish("sizes");
}
