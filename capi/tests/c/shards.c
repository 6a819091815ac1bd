// A fit whose log is fed shard by shard, in the caller's buffers.
#include "support.h"

#define SAMPLE 100

static job whole;
static buffer space, shard;
static size_t passes;

// Where the impressions past the sample are encoded, end to end.
static void encode(const uint8_t *pass, size_t bytes) {
    size_t each, room;
    OK(rankope_shard_size(pass, bytes, &REQUEST, &each, &error));
    OK(rankope_shard_workspace_size(pass, bytes, &REQUEST, &room, &error));
    space = allocate(room), shard = allocate(each * impressions(&whole)), shard.len = 0;
    for (size_t i = SAMPLE, len; i < impressions(&whole); i++, shard.len += len) {
        uint32_t offsets[4];
        job one = impression(whole, i, offsets);
        OK(rankope_shard_encode(pass, bytes, &one.log, &one.logging, &one.target, 1, space.data, space.len,
                                shard.data + shard.len, each, &len, &error));
    }
}

// With `apart` it sums elsewhere, as another machine would, and merges.
static int32_t make_pass(void *apart, const uint8_t *pass, size_t bytes, uint8_t *sums, size_t len) {
    if (!passes++) encode(pass, bytes);
    uint8_t *own = apart ? calloc(len, 1) : sums;
    OK(rankope_shard_add(pass, bytes, shard.data, shard.len, space.data, space.len, own, len, &error));
    if (apart) {
        CHECK(rankope_shard_merge(pass, bytes, own, len, own, len, &error) == RANKOPE_ERROR_ARGUMENT);
        CHECK(rankope_shard_add(pass, bytes - 1, NULL, 0, space.data, space.len, own, len, &error) ==
              RANKOPE_ERROR_FORMAT);
        OK(rankope_shard_merge(pass, bytes, sums, len, own, len, &error));
        free(own);
    }
    return 0;
}

static job sample(void) {
    job j = whole;
    size_t rows = j.log.candidate_offsets.data[SAMPLE], slots = j.log.slot_offsets.data[SAMPLE];
    j.log.candidate_offsets.len = j.log.slot_offsets.len = SAMPLE + 1;
    j.log.shown.len = j.log.positions.len = j.log.clicks.len = slots;
    j.log.items.len = j.log.features.len = j.logging.scores.len = j.target.scores.len = rows;
    j.log.context.len = 2 * SAMPLE, j.log.keys.len = SAMPLE;
    j.options.shards = make_pass, j.options.resumable = 1;
    return j;
}

static rankope_report evaluate_sharded(void *apart) {
    job j = sample();
    j.options.shards_user = apart, passes = 0;
    rankope_dimensions d = measure(&j);
    buffer w = sized_by(rankope_evaluate_many_workspace_size, &d, &j);
    buffer sums = sized_by(rankope_accumulator_size, &d, &j), model = sized_by(rankope_model_size, &d, &j);
    OK(rankope_evaluate_many(&j.log, &j.logging, &j.target, 1, &j.options, w.data, w.len, sums.data, sums.len,
                             model.data, model.len, &model.len, &error));
    CHECK(passes > 0 && passes <= (1 + j.options.folds) * j.options.passes);
    j.options.model = (rankope_span_u8){model.data, model.len};
    for (size_t i = SAMPLE; i < impressions(&whole); i++) {
        uint32_t offsets[4];
        job one = impression(whole, i, offsets);
        OK(rankope_accumulator_observe(sums.data, sums.len, &one.log, &one.logging, &one.target, 1, &j.options,
                                       w.data, w.len, &error));
    }
    return report_of(sums, 0);
}

int main(void) {
    static uint64_t keys[LEN(abi_log_slot_offsets) - 1];
    for (size_t i = 0; i < LEN(keys); i++) keys[i] = i;
    whole = JOB(log);
    whole.log.keys = (rankope_span_u64)SPAN(keys);
    rankope_report held = evaluate(&whole), here = evaluate_sharded(NULL), there = evaluate_sharded(keys);
    CHECK(here.impressions == held.impressions && here.fit.impressions == held.impressions);
    CHECK(near(here.logged.value, held.logged.value));
    CHECK(fabs(here.lift.value - held.lift.value) < held.lift.std_error);
    CHECK(SAME(here.lift, there.lift));

    // A report on the sample alone would pass for one on the whole log.
    job j = sample();
    buffer w = workspace_for(&j);
    CHECK(rankope_evaluate(&j.log, &j.logging, &j.target, &j.options, w.data, w.len, &held) ==
          RANKOPE_ERROR_ARGUMENT);
    return finish("shards");
}
