package rankope

// #include "job.h"
import "C"

import "unsafe"

// Slots are the caller's own numbers for each shown slot, in any order.
type Slots struct {
	// The two policies' probabilities of the item at its position.
	Logging, Target []float64
	// The examination under the shown ranking, and its mean under the target.
	Examination, TargetExamination []float64
	Relevance                      []float64
	Clicks                         []uint8
	// Optional: what a click there is worth.
	Worth []float64
	// The largest weight; 0 for no clipping.
	Clip float64
}

// SlotSums are sums over slots. Over the number of impressions, WeightedClicks is LE-IIPS, and
// Residuals is what ED-DR adds to the direct method.
type SlotSums struct {
	WeightedClicks, Residuals, Weights, SquaredWeights, LargestWeight float64
}

// SumSlots weighs the slots. It writes each one's weight to weights, unless that is nil.
func SumSlots(weights []float64, s Slots) (SlotSums, error) {
	j := newJob()
	c := &j.c.slots
	c.size, c.clip = C.sizeof_rankope_slots, C.double(s.Clip)
	lend(j, &c.logging.data, &c.logging.len, s.Logging)
	lend(j, &c.target.data, &c.target.len, s.Target)
	lend(j, &c.examination.data, &c.examination.len, s.Examination)
	lend(j, &c.target_examination.data, &c.target_examination.len, s.TargetExamination)
	lend(j, &c.relevance.data, &c.relevance.len, s.Relevance)
	lend(j, &c.clicks.data, &c.clicks.len, s.Clicks)
	lend(j, &c.worth.data, &c.worth.len, s.Worth)
	j.setOutput(weights, s.Logging, s.Target, s.Examination, s.TargetExamination, s.Relevance, s.Worth)
	_, result, err := j.run(C.GO_SUM_SLOTS)
	sums := &result.sums
	return SlotSums{
		WeightedClicks: float64(sums.weighted_clicks),
		Residuals:      float64(sums.residuals),
		Weights:        float64(sums.weights),
		SquaredWeights: float64(sums.squared_weights),
		LargestWeight:  float64(sums.largest_weight),
	}, err
}

// setOutput refuses an output that overlaps an input, which the library takes on trust.
func (j *job) setOutput(out []float64, inputs ...[]float64) {
	at := func(number *float64) uintptr { return uintptr(unsafe.Pointer(number)) }
	for _, in := range inputs {
		if len(in) > 0 && len(out) > 0 &&
			at(&in[0]) <= at(&out[len(out)-1]) && at(&out[0]) <= at(&in[len(in)-1]) {
			j.fail(badArgument("out", "it overlaps an input"))
		}
	}
	lend(j, &j.c.numbers.data, &j.c.numbers.len, out)
}
