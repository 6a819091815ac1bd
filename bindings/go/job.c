#include "job.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

// In progress.go.
int32_t rankopeGoProgress(uintptr_t watcher, double done);
// In shards.go.
int32_t rankopeGoShards(uintptr_t watcher, uint8_t *pass, size_t pass_bytes, uint8_t *sums, size_t sums_bytes);

typedef struct {
    go_job job;
    go_result *result;
    rankope_error *error;
    void *workspace;
    size_t bytes;
} call;

static size_t machine_memory(void) {
    long pages = sysconf(_SC_PHYS_PAGES), page = sysconf(_SC_PAGESIZE);
    return pages > 0 && (size_t)pages <= SIZE_MAX / (size_t)page ? (size_t)pages * page : SIZE_MAX;
}

// Buffers come from malloc, because Go's allocator ends the process when it runs out. With
// overcommit malloc grants what cannot be there, so a large request is checked first.
static void *allocate(call *c, size_t bytes) {
    size_t most = c->job.memory ? c->job.memory : bytes >> 24 ? machine_memory() : SIZE_MAX;
    void *memory = bytes <= most ? malloc(bytes ? bytes : 1) : NULL;
    if (!memory) {
        *c->error = (rankope_error){.status = RANKOPE_ERROR_BUFFER, .column = "memory"};
        snprintf(c->error->message, sizeof c->error->message,
                 "memory: the call needs %zu bytes, which is more than %s", bytes,
                 c->job.memory && bytes > most ? "MaxMemory" : "there are");
    }
    return memory;
}

static int no_workspace(call *c) { return !(c->workspace = allocate(c, c->bytes)); }

static int no_output(call *c) { return !(c->result->bytes = allocate(c, c->result->len)); }

static int32_t progress(void *watcher, double done) {
    return rankopeGoProgress((uintptr_t)watcher, done);
}

static int32_t shards(void *watcher, const uint8_t *pass, size_t pass_bytes, uint8_t *sums, size_t sums_bytes) {
    return rankopeGoShards((uintptr_t)watcher, (uint8_t *)pass, pass_bytes, sums, sums_bytes);
}

// With shards the call is resumable, and so gives a model too.
static int evaluate(call *c) {
    go_job *j = &c->job;
    go_result *out = c->result;
    size_t model = 0;
    j->options.resumable = j->sharded;
    if (rankope_evaluate_many_workspace_size(&j->dimensions, &j->options, &c->bytes, c->error) ||
        rankope_accumulator_size(&j->dimensions, &j->options, &out->model_at, c->error) ||
        (j->sharded && rankope_model_size(&j->dimensions, &j->options, &model, c->error)))
        return 1;
    out->len = out->model_at + model;
    if (no_workspace(c) || no_output(c) ||
        rankope_evaluate_many(&j->log, j->policies, j->policies + 1, j->targets, &j->options, c->workspace,
                              c->bytes, out->bytes, out->model_at, out->bytes + out->model_at, model, &model,
                              c->error))
        return 1;
    out->len = out->model_at + model;
    return 0;
}

// The scores are those of the job's logger.
static int find(call *c) {
    go_job *j = &c->job;
    go_result *out = c->result;
    rankope_policy logger = {.size = sizeof logger};
    rankope_span_f64 scores = j->policies[0].scores;
    out->found.size = sizeof out->found;
    if (rankope_find_logger_workspace_size(&j->dimensions, &c->bytes, c->error) || no_workspace(c) ||
        rankope_find_logger(&j->log, scores.data, scores.len, j->policies + 1, j->targets,
                            c->workspace, c->bytes, &logger, &out->found, c->error))
        return 1;
    // The result is Go's memory, where C may store no Go pointer.
    logger.scores.data = NULL;
    out->logger = logger;
    return 0;
}

static int check(call *c) {
    go_job *j = &c->job;
    size_t count = RANKOPE_MAX_OTHER_FINDINGS + j->log.context_width + j->log.feature_width;
    c->result->len = count * sizeof(rankope_finding);
    if (rankope_check_workspace_size(&j->dimensions, &c->bytes, c->error) || no_workspace(c) ||
        no_output(c) ||
        rankope_check(&j->log, j->policies, j->policies + 1, j->targets, c->workspace, c->bytes,
                      (rankope_finding *)c->result->bytes, count, &count, c->error))
        return 1;
    c->result->len = count * sizeof(rankope_finding);
    return 0;
}

static int run(go_verb verb, call *c) {
    go_job *j = &c->job;
    go_result *out = c->result;
    rankope_error *error = c->error;
    rankope_dimensions *sizes = &j->dimensions;
    const rankope_options *options = &j->options;
    const rankope_policy *first = j->policies;
    // A fit may do without rankers, and a look at the log without targets.
    int loose = verb == GO_FIT || verb == GO_ENCODE || verb == GO_FIND || verb == GO_CHECK;
    int bare = loose && !j->targets;
    const rankope_policy *logging = bare ? NULL : first, *targets = bare ? NULL : first + 1;
    if ((verb == GO_EVALUATE || verb == GO_OBSERVE || verb == GO_SERVE || loose) &&
        rankope_dimensions_of(&j->log, logging, targets, j->targets, sizes, error))
        return 1;
    if ((verb == GO_DRAW || verb == GO_REACH) &&
        (rankope_policy_workspace_size(first, j->candidates, j->positions, &c->bytes, error) ||
         no_workspace(c)))
        return 1;
    if ((verb == GO_ENCODE || verb == GO_ADD) &&
        (rankope_shard_workspace_size(j->pass.data, j->pass.len, sizes, &c->bytes, error) || no_workspace(c)))
        return 1;

    switch (verb) {
    case GO_EVALUATE:
        return evaluate(c);
    case GO_FIT:
        return rankope_fit_workspace_size(sizes, options, &c->bytes, error) ||
               rankope_model_size(sizes, options, &out->len, error) || no_workspace(c) ||
               no_output(c) ||
               rankope_fit(&j->log, logging, targets, j->targets, options, c->workspace, c->bytes,
                           out->bytes, out->len, &out->len, error);
    case GO_START:
        return rankope_accumulator_size(sizes, options, &out->len, error) || no_output(c) ||
               rankope_accumulator_init(out->bytes, out->len, sizes, logging, targets, j->targets,
                                        options, error);
    case GO_OBSERVE:
        return rankope_accumulator_observe_workspace_size(j->accumulator.data, j->accumulator.len,
                                                          sizes, options, &c->bytes, error) ||
               no_workspace(c) ||
               rankope_accumulator_observe(j->accumulator.data, j->accumulator.len, &j->log,
                                           logging, targets, j->targets, options, c->workspace,
                                           c->bytes, error);
    case GO_SERVE:
        out->len = j->log.shown.len * RANKOPE_TOKEN_BYTES;
        return rankope_accumulator_observe_workspace_size(j->accumulator.data, j->accumulator.len,
                                                          sizes, options, &c->bytes, error) ||
               no_workspace(c) || no_output(c) ||
               rankope_accumulator_serve(j->accumulator.data, j->accumulator.len, &j->log, logging,
                                         targets, j->targets, options, c->workspace, c->bytes,
                                         (char *)out->bytes, out->len, RANKOPE_TOKEN_BYTES, error);
    case GO_ENCODE:
        return rankope_shard_size(j->pass.data, j->pass.len, sizes, &out->len, error) || no_output(c) ||
               rankope_shard_encode(j->pass.data, j->pass.len, &j->log, logging, targets, j->targets,
                                    c->workspace, c->bytes, out->bytes, out->len, &out->len, error);
    case GO_ADD:
        return rankope_shard_add(j->pass.data, j->pass.len, j->shard.data, j->shard.len, c->workspace,
                                 c->bytes, j->accumulator.data, j->accumulator.len, error);
    case GO_FIND:
        return find(c);
    case GO_CHECK:
        return check(c);
    case GO_DRAW:
        return rankope_policy_draw(first, j->candidates, j->positions, options->seed, j->key,
                                   c->workspace, c->bytes, j->ranking.data, j->numbers.data, error);
    case GO_REACH:
        return rankope_policy_reach(first, j->candidates, j->factors.data, j->factors.len,
                                    RANKOPE_VECTOR_UNIT_AUTO, c->workspace, c->bytes,
                                    j->numbers.data, j->numbers.len, error);
    case GO_SUM_SLOTS:
        out->sums.size = sizeof out->sums;
        return rankope_slots_sum(&j->slots, j->numbers.data, j->numbers.len, &out->sums, error);
    }
    return 1;
}

int rankope_go_run(go_verb verb, const go_job *job, go_result *result, GO_LOAN_PARAMETERS) {
    char *loans[GO_LOANS] = {
        p0, p1, p2, p3, p4, p5, p6, p7, p8, p9, p10, p11, p12, p13, p14, p15,
        p16, p17, p18, p19, p20, p21, p22, p23, p24, p25, p26, p27, p28, p29, p30, p31,
        p32, p33, p34, p35, p36, p37, p38, p39, p40, p41, p42, p43, p44, p45, p46, p47,
        p48, p49, p50, p51, p52, p53, p54, p55, p56, p57, p58, p59, p60, p61, p62, p63,
        p64, p65, p66, p67, p68, p69, p70, p71, p72, p73, p74, p75, p76, p77, p78, p79,
        p80, p81, p82, p83, p84, p85, p86, p87, p88, p89, p90, p91, p92, p93, p94, p95};
    call c = {.job = *job, .result = result, .error = &result->error};
    for (size_t i = 0; i < job->loans; i++)
        memcpy((char *)&c.job + job->places[i], &loans[i], sizeof loans[i]);
    if (job->policies[0].policy_count) c.job.policies[0].policies = c.job.loggers;
    if (job->options.threads > 1) c.job.options.parallel_for = rankope_spawn_threads;
    if (job->watcher) {
        c.job.options.progress = progress;
        c.job.options.progress_user = (void *)job->watcher;
    }
    if (job->sharded) {
        c.job.options.shards = shards;
        c.job.options.shards_user = (void *)job->watcher;
    }
    int failed = run(verb, &c);
    free(c.workspace);
    return failed;
}
