// Merges the messages of a fleet, which it reads one after another from standard input.
// Usage: server MODEL, the saved model that was exported.
#include <rankope.h>
#include <rankope_edge.h>
#include <stdio.h>
#include <stdlib.h>

static rankope_error error;

static void check(rankope_status status) {
    if (status == RANKOPE_OK) return;
    fprintf(stderr, "%s\n", error.message);
    exit(EXIT_FAILURE);
}

int main(int argc, char **argv) {
    static uint8_t model[1 << 20], message[RANKOPE_EDGE_MESSAGE_BYTES];
    FILE *file = argc == 2 ? fopen(argv[1], "rb") : NULL;
    if (!file) return EXIT_FAILURE;
    rankope_options options;
    check(rankope_options_init(&options, sizeof options));
    options.model = (rankope_span_u8){model, fread(model, 1, sizeof model, file)};
    fclose(file);
    // A fleet's report is read again and again.
    options.anytime = 1;

    rankope_model_info info = {.size = sizeof info};
    check(rankope_model_check(model, options.model.len, &info, &error));
    rankope_dimensions sizes = {.size = sizeof sizes, .targets = 1, .max_position = info.positions};
    size_t bytes, len;
    check(rankope_accumulator_size(&sizes, &options, &bytes, &error));
    uint8_t *fleet = calloc(2, bytes);
    if (!fleet) return EXIT_FAILURE;
    for (uint8_t *own = fleet; (len = fread(message, 1, sizeof message, stdin)); own = fleet + bytes) {
        check(rankope_accumulator_from_message(own, bytes, message, len, &options, 0, &error));
        if (own != fleet) check(rankope_accumulator_merge(fleet, bytes, own, bytes, &error));
    }

    rankope_report report = {.size = sizeof report};
    check(rankope_accumulator_report(fleet, bytes, 0, &report, &error));
    printf("%.17g %.17g %.17g\n", report.lift.value, report.lift.low, report.lift.high);
    free(fleet);
    return 0;
}
