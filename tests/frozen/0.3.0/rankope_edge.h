// rankope for small parts: scores one impression at a time in float, and keeps only sums.
// Generated from edge/src/c.rs by `make header`. docs/edge.md is the manual.
//
// Link librankope_edge.a, which `make edge` builds. It needs no heap and no double, keeps no state of
// its own, and cannot panic. `model` is what `rankope export` wrote, at any alignment.
//
// Each pointer is NULL, or points to as many values as its comment says for the length of the call.
// No two calls may use the same sums at once.

#ifndef RANKOPE_EDGE_H
#define RANKOPE_EDGE_H

#include <stddef.h>
#include <stdint.h>

// The length of every message.
#define RANKOPE_EDGE_MESSAGE_BYTES 428

// RANKOPE_EDGE_OK, or one of RANKOPE_EDGE_ERROR_*.
typedef uint32_t rankope_edge_status;

// What a device keeps of its impressions. Start from zeros.
typedef struct {
    // Only the library reads or writes these.
    uint32_t opaque[178];
} rankope_edge_sums;

// What a request could show, what it showed from position 1 on, and the clicks. An array that neither
// the model nor the logger needs may be NULL.
typedef struct {
    // How many candidates it has.
    uint16_t candidates;
    // How many of them it showed.
    uint16_t slots;
    // The length of `context`.
    uint16_t context_width;
    // The length of a row of `features`.
    uint16_t feature_width;
    // Per candidate. Ties go to the earlier one.
    const float *target_scores;
    // Per slot: the index of its candidate.
    const uint32_t *shown;
    // Per slot: 0 or 1.
    const uint8_t *clicks;
    // Per candidate: for a logger that follows them, or a model that was fitted with them.
    const float *logging_scores;
    // Per slot, for a logger that gives them: the probability of its item at its position.
    const float *propensities;
    // Per candidate: its id, for a model that was fitted with ids.
    const uint64_t *items;
    // The request's features.
    const float *context;
    // Per candidate: a row of features.
    const float *features;
    // The request's query, if it has one.
    const uint64_t *query;
} rankope_edge_impression;

// The call succeeded.
#define RANKOPE_EDGE_OK 0

// A pointer that is needed is null or misaligned.
#define RANKOPE_EDGE_ERROR_POINTER 1

// The model's bytes are damaged, cut short, or not from `rankope export`.
#define RANKOPE_EDGE_ERROR_MODEL 2

// The sums were made with another model, logger or target.
#define RANKOPE_EDGE_ERROR_OTHER_MODEL 3

// There are more candidates or positions than the archive was built for.
#define RANKOPE_EDGE_ERROR_TOO_LARGE 4

// An array that the model or the logger needs is missing, or a width is not the model's.
#define RANKOPE_EDGE_ERROR_LENGTH 5

// A score, a feature or a propensity is NaN or infinite.
#define RANKOPE_EDGE_ERROR_NOT_FINITE 6

// A shown index is past the candidates, an item is shown twice, or a click is not 0 or 1.
#define RANKOPE_EDGE_ERROR_LIST 7

// The logger gives a shown item a chance of under 1e-15, or a propensity is over 1.
#define RANKOPE_EDGE_ERROR_IMPOSSIBLE 8

// A sum would overflow.
#define RANKOPE_EDGE_ERROR_OVERFLOW 9

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Checks the model in full, and adds an impression. A failure leaves the sums as they were.
rankope_edge_status rankope_edge_observe(rankope_edge_sums *sums,
                                         const uint8_t *model,
                                         size_t model_bytes,
                                         const rankope_edge_impression *impression);

// Writes all the sums so far, as RANKOPE_EDGE_MESSAGE_BYTES bytes. A server should get each impression
// once: either zero the sums after each message, or keep only a device's last.
rankope_edge_status rankope_edge_message(const rankope_edge_sums *sums,
                                         const uint8_t *model,
                                         size_t model_bytes,
                                         uint8_t *message);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* RANKOPE_EDGE_H */
