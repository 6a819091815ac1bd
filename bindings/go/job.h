// One call from Go to the library.
//
// cgo lets C see a Go pointer only as an argument, never inside a struct. So Go fills in a job with
// its pointers left NULL, and passes them beside it. C puts them into a copy on its own stack.
#ifndef RANKOPE_GO_JOB_H
#define RANKOPE_GO_JOB_H

#include <rankope.h>

// Enough for a log's 15 arrays, the options' 6, 3 for each of 8 targets and 16 loggers, 2 for the
// policy that holds those loggers, and an accumulator or a pass. An experiment has 3, and no loggers.
#define GO_LOANS 96
#define GO_LOAN_PARAMETERS \
    char *p0, char *p1, char *p2, char *p3, char *p4, char *p5, char *p6, char *p7, \
    char *p8, char *p9, char *p10, char *p11, char *p12, char *p13, char *p14, char *p15, \
    char *p16, char *p17, char *p18, char *p19, char *p20, char *p21, char *p22, char *p23, \
    char *p24, char *p25, char *p26, char *p27, char *p28, char *p29, char *p30, char *p31, \
    char *p32, char *p33, char *p34, char *p35, char *p36, char *p37, char *p38, char *p39, \
    char *p40, char *p41, char *p42, char *p43, char *p44, char *p45, char *p46, char *p47, \
    char *p48, char *p49, char *p50, char *p51, char *p52, char *p53, char *p54, char *p55, \
    char *p56, char *p57, char *p58, char *p59, char *p60, char *p61, char *p62, char *p63, \
    char *p64, char *p65, char *p66, char *p67, char *p68, char *p69, char *p70, char *p71, \
    char *p72, char *p73, char *p74, char *p75, char *p76, char *p77, char *p78, char *p79, \
    char *p80, char *p81, char *p82, char *p83, char *p84, char *p85, char *p86, char *p87, \
    char *p88, char *p89, char *p90, char *p91, char *p92, char *p93, char *p94, char *p95

typedef enum {
    GO_EVALUATE, GO_FIT, GO_START, GO_OBSERVE, GO_FIND, GO_CHECK, GO_DRAW, GO_REACH, GO_SUM_SLOTS,
    GO_ENCODE, GO_ADD, GO_SERVE
} go_verb;

typedef struct {
    rankope_error error;
    rankope_slot_sums sums;
    // The logger that was found, without its scores.
    rankope_policy logger;
    rankope_found_logger found;
    // The accumulator, the model, the shard, the tokens or the findings that were made. The caller frees it, after a failure too.
    uint8_t *bytes;
    size_t len;
    // Where among those bytes a model follows the accumulator.
    size_t model_at;
} go_result;

typedef struct {
    rankope_log log;
    // The logger, then the targets.
    rankope_policy policies[1 + RANKOPE_MAX_TARGETS];
    size_t targets;
    // The members of a logger that is several.
    rankope_policy loggers[RANKOPE_MAX_LOGGERS];
    rankope_options options;
    rankope_dimensions dimensions;
    rankope_slots slots;
    rankope_span_f64 factors;
    rankope_span_u8 pass, shard;
    // Or the sums of a pass.
    rankope_out_u8 accumulator;
    rankope_out_u32 ranking;
    rankope_out_f64 numbers;
    size_t candidates, positions;
    uint64_t key;
    // The most bytes of any one buffer; 0 for the machine's memory.
    size_t memory;
    // A cgo.Handle that follows the progress, or 0.
    uintptr_t watcher;
    // Whether the watcher has shards.
    int sharded;
    // Where in this struct each pointer belongs, in bytes.
    size_t loans, places[GO_LOANS];
} go_job;

// Returns other than 0 on failure, which the result's `error` explains.
int rankope_go_run(go_verb verb, const go_job *job, go_result *result, GO_LOAN_PARAMETERS);

#endif
