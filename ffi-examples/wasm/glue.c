// The one call with flat arguments, so that JavaScript need not know how C lays out a struct.
#include <rankope.h>
#include <stdlib.h>

// A pointer and a length for each, in the order of COLUMNS in rankope.mjs.
typedef struct {
    rankope_span_u32 candidate_offsets, slot_offsets, shown, positions;
    rankope_span_u8 clicks;
    rankope_span_u64 items;
    rankope_span_f32 context, features;
    rankope_span_f64 logging_scores, target_scores;
} columns;

// Writes the value, the logger's value and the lift as 3 rows of 4 numbers, and then the warnings'
// bits. It returns NULL, or why it failed.
__attribute__((export_name("evaluate"))) const char *
evaluate(const columns *c, size_t context_width, size_t feature_width, double temperature,
         double epsilon, double out[12], uint64_t *warnings) {
    static rankope_error error;
    rankope_log log = {.size = sizeof log, .candidate_offsets = c->candidate_offsets,
                       .slot_offsets = c->slot_offsets, .shown = c->shown, .positions = c->positions,
                       .clicks = c->clicks, .items = c->items,
                       .context = c->context, .context_width = context_width,
                       .features = c->features, .feature_width = feature_width};
    rankope_policy logging = {.size = sizeof logging, .kind = RANKOPE_POLICY_PLACKETT_LUCE,
                              .scores = c->logging_scores, .temperature = temperature};
    rankope_policy target = {.size = sizeof target, .kind = RANKOPE_POLICY_EPSILON_GREEDY,
                             .scores = c->target_scores, .epsilon = epsilon};
    rankope_options options;
    rankope_options_init(&options, sizeof options);
    options.error = &error;
    size_t bytes;
    if (rankope_evaluate_workspace_size(&log, &logging, &target, &options, &bytes)) return error.message;
    void *workspace = malloc(bytes);
    if (!workspace) return "workspace: there is not enough memory";
    rankope_report report = {.size = sizeof report};
    rankope_status status = rankope_evaluate(&log, &logging, &target, &options, workspace, bytes, &report);
    free(workspace);
    if (status) return error.message;
    rankope_estimate rows[] = {report.value, report.logged, report.lift};
    for (rankope_estimate *e = rows; e < rows + 3; e++)
        *out++ = e->value, *out++ = e->std_error, *out++ = e->low, *out++ = e->high;
    *warnings = report.warnings;
    return NULL;
}

__attribute__((export_name("warning"))) const char *warning(uint32_t code) {
    return rankope_message(RANKOPE_ENUM_WARNING, code);
}
