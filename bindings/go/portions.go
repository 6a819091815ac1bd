package rankope

// #include <rankope.h>
import "C"

// An Outcome is what a target would have earned of an amount such as revenue. The Warnings of its
// report apply too.
type Outcome struct {
	Verdict             string
	Value, Logged, Lift Estimate
	// The lift as a share of Logged. It is nil unless that is above 0.
	RelativeLift *Estimate
	ABEquivalent float64
	// The slots that have an amount.
	Events   uint64
	Warnings []Remark
	// As in a [Report].
	OverControl *OverControl `json:",omitempty"`
	Measured    *Estimate    `json:",omitempty"`
}

// A Segment holds the clicks of some impressions, per impression of those.
type Segment struct {
	// Its number in the log.
	Segment     int
	Impressions uint64
	// Its share of all impressions, by weight.
	Share float64
	// What the lift says, were this the only segment.
	Verdict      string
	Logged, Lift Estimate
	RelativeLift *Estimate
	// Whether it differs from the rest by more than chance allows among all the segments.
	Differs bool
	// As in a [Report].
	OverControl *OverControl `json:",omitempty"`
	Measured    *Estimate    `json:",omitempty"`
}

// A Backtest is a lift, as the control arm of an experiment predicts it and as both arms measure it.
type Backtest struct {
	// The third is the first less the second, and the last is what the control arm earned.
	Predicted, Measured, Difference, Logged Estimate
	// Whether the difference's interval holds zero.
	Agrees bool
}

// Clicks stands for the clicks, in place of an outcome's number.
const Clicks = C.RANKOPE_OUTCOME_CLICKS

func newOutcome(c *C.rankope_outcome_report) Outcome {
	return Outcome{
		Verdict:      name(C.RANKOPE_ENUM_VERDICT, c.verdict),
		Value:        newEstimate(&c.value),
		Logged:       newEstimate(&c.logged),
		Lift:         newEstimate(&c.lift),
		RelativeLift: optionalEstimate(&c.relative_lift, c.has_relative_lift),
		ABEquivalent: float64(c.ab_equivalent),
		Events:       uint64(c.events),
		Warnings:     remarks(C.RANKOPE_ENUM_WARNING, c.warnings),
	}
}

func newSegment(number int, c *C.rankope_segment_report) Segment {
	return Segment{
		Segment:      number,
		Impressions:  uint64(c.impressions),
		Share:        float64(c.share),
		Verdict:      name(C.RANKOPE_ENUM_VERDICT, c.verdict),
		Logged:       newEstimate(&c.logged),
		Lift:         newEstimate(&c.lift),
		RelativeLift: optionalEstimate(&c.relative_lift, c.has_relative_lift),
		Differs:      c.differs != 0,
	}
}

// Backtest takes this as the control arm of an experiment, and sets a target's lift against the
// measured one, for an outcome or for [Clicks].
//
// Of the treatment arm only what it earned counts, so its logger and its target may both be [AsShown].
// The two need the same metric, and no impression in common.
func (a *Accumulator) Backtest(target, outcome int, treatment *Accumulator) (Backtest, error) {
	// A copy, so that no two locks are ever held together.
	copied, err := treatment.snapshot()
	if err != nil {
		return Backtest{}, err
	}
	c := C.rankope_backtest{size: C.sizeof_rankope_backtest}
	theirs, theirLength := view(copied.data)
	err = a.try(func(data *C.uint8_t, length C.size_t, e *C.rankope_error) C.rankope_status {
		return C.rankope_accumulator_backtest(data, length, C.size_t(target), C.size_t(outcome), theirs, theirLength, &c, e)
	})
	return Backtest{
		newEstimate(&c.predicted), newEstimate(&c.measured), newEstimate(&c.difference), newEstimate(&c.logged),
		c.agrees != 0,
	}, err
}
