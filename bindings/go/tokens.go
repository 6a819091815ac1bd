package rankope

/*
#include "job.h"

static rankope_status go_click(uint8_t *sums, size_t bytes, _GoString_ token, rankope_error *error) {
    return rankope_accumulator_click(sums, bytes, _GoStringPtr(token), _GoStringLen(token), error);
}
static rankope_status go_earn(uint8_t *sums, size_t bytes, _GoString_ token, size_t outcome, double amount,
                              rankope_error *error) {
    return rankope_accumulator_earn(sums, bytes, _GoStringPtr(token), _GoStringLen(token), outcome, amount, error);
}
*/
import "C"

import (
	"context"
	"strings"
)

// Serve adds one impression as it is shown, and gives a token for each slot, which is safe in a URL. Pass
// the token of a slot that is clicked to [Accumulator.Click]. A list that gets no click needs no further call.
//
// The log needs Clusters, and may leave its Clicks and Outcomes out.
func (a *Accumulator) Serve(log *Log, rankers Rankers) ([]string, error) {
	if log != nil && log.Clicks == nil {
		unclicked := *log
		unclicked.Clicks, log = make([]uint8, len(log.Shown)), &unclicked
	}
	text, err := a.add(context.Background(), C.GO_SERVE, log, rankers)
	return strings.FieldsFunc(string(text), func(r rune) bool { return r == 0 }), err
}

// Click adds a click on the slot that has this token. Any accumulator of the same experiment takes it, in
// any process and with no model; merge them all for the report. It refuses a token that is damaged, or from
// another experiment. It cannot tell that it has seen one before, so pass each clicked slot once.
func (a *Accumulator) Click(token string) error {
	return a.locked(func(own []byte) error {
		data, length := view(own)
		return tryQuickly(func(e *C.rankope_error) C.rankope_status { return C.go_click(data, length, token, e) })
	})
}

// Earn does the same for an amount of an outcome, counted from 0. It is no click.
func (a *Accumulator) Earn(token string, outcome int, amount float64) error {
	return a.try(func(data *C.uint8_t, length C.size_t, e *C.rankope_error) C.rankope_status {
		return C.go_earn(data, length, token, C.size_t(outcome), C.double(amount), e)
	})
}
