package rankope

// #include <rankope.h>
import "C"

import "math"

// A Remark is a stable code, and what it means.
type Remark struct{ Code, Message string }

// An Estimate is a value per impression, with its interval.
type Estimate struct {
	Value, StdError, Low, High float64
	// What the interval leaves out, or nil.
	Caveat *Remark `json:",omitempty"`
}

// Uncertainty has the parts of the lift's uncertainty, each as a standard error. More traffic shrinks
// the first two, and only exploration the doubt about the click model's form.
type Uncertainty struct{ Sampling, Fit, Model float64 }

// Diagnostics say how far the recommended estimator's weights can be trusted.
type Diagnostics struct {
	EffectiveSampleSize, EffectiveClicks float64
	LargestWeight, MeanWeight            float64
	ClippedShare, UnsupportedShare       float64
}

// A FitSummary says how a click model was fitted.
type FitSummary struct {
	Examination                      string
	Published, Converged, Identified bool
	Passes, Impressions              uint64
	ItemPrior                        float64
	// The mean per slot, by examination model.
	HeldOutLogLikelihood map[string]float64
}

// A Position is one position's part of the value.
type Position struct {
	Position       int
	Target, Logged Estimate
	Slots          uint64
	// The model's mean examination, relative to the top. It is nil without a model.
	Examination *float64
}

// A Report holds the findings on one target. Show its Warnings with its numbers.
type Report struct {
	// One of "better", "worse" and "cannot-tell", by the interval of the lift.
	Verdict string
	// The estimator to believe.
	Recommended string
	// Its estimate, what the logger earned, and the first less the second.
	Value, Logged, Lift Estimate
	Warnings            []Remark
	// Each estimator that was asked for is in one of these, by name.
	Estimates   map[string]Estimate
	Unavailable map[string]Remark
	Positions   []Position
	Diagnostics Diagnostics
	// It is nil without a model.
	Fit *FitSummary
	// The weights of ED-DR and LE-IIPS.
	Weights string
	// Where they were clipped, or 0 for nowhere: JSON has no infinity.
	Clip                       float64
	Confidence                 float64
	Anytime                    bool
	Impressions, Slots, Clicks uint64
	// What the estimate assumes.
	Notes []Remark
	// The lift as a share of Logged. It is nil where the logger earned nothing.
	RelativeLift *Estimate
	Uncertainty  Uncertainty
	// The impressions of an even A/B test that would be as sharp, or 0 where the lift has no spread.
	ABEquivalent float64
	// The impressions that would tell a lift of this size, or 0 where more traffic would not.
	ImpressionsNeeded float64
	// Whether some warning means that the numbers and the verdict cannot be trusted.
	Untrusted bool
	// One for each of the log's outcomes, and one for each of its segments that has impressions.
	Outcomes []Outcome `json:",omitempty"`
	Segments []Segment `json:",omitempty"`
	// The target against the control: the lift to decide by. It is nil where the control is not known.
	OverControl *OverControl `json:",omitempty"`
	// In an [Experiment], the plain difference: what the target's arm earned per impression, less what
	// the control's did. It is nil unless both served.
	Measured *Estimate `json:",omitempty"`
}

func newRemark(enumeration, code C.uint32_t) Remark {
	return Remark{name(enumeration, code), message(enumeration, code)}
}

func newEstimate(c *C.rankope_estimate) Estimate {
	e := Estimate{float64(c.value), float64(c.std_error), float64(c.low), float64(c.high), nil}
	if c.caveat != 0 {
		caveat := newRemark(C.RANKOPE_ENUM_CAVEAT, c.caveat)
		e.Caveat = &caveat
	}
	return e
}

func optionalEstimate(c *C.rankope_estimate, isKnown C.uint32_t) *Estimate {
	if e := newEstimate(c); isKnown != 0 {
		return &e
	}
	return nil
}

func newUncertainty(c *C.rankope_uncertainty) Uncertainty {
	return Uncertainty{float64(c.sampling), float64(c.fit), float64(c.model)}
}

// remarks has one for each bit that is set.
func remarks(enumeration C.uint32_t, bits C.uint64_t) (all []Remark) {
	for code := C.uint32_t(0); code < C.RANKOPE_CODE_LIMIT; code++ {
		if bits>>code&1 != 0 {
			all = append(all, newRemark(enumeration, code))
		}
	}
	return all
}

func newFitSummary(c *C.rankope_fit_summary) *FitSummary {
	fit := &FitSummary{
		Examination:          name(C.RANKOPE_ENUM_EXAMINATION, c.examination),
		Published:            c.published != 0,
		Converged:            c.converged != 0,
		Identified:           c.identified != 0,
		Passes:               uint64(c.passes),
		Impressions:          uint64(c.impressions),
		ItemPrior:            float64(c.item_prior),
		HeldOutLogLikelihood: map[string]float64{},
	}
	for code, value := range c.held_out_log_likelihood {
		if value != 0 {
			fit.HeldOutLogLikelihood[name(C.RANKOPE_ENUM_EXAMINATION, C.uint32_t(code))] = float64(value)
		}
	}
	return fit
}

func newPosition(at int, c *C.rankope_position_report) Position {
	position := Position{at, newEstimate(&c.value), newEstimate(&c.logged), uint64(c.slots), nil}
	if examination := float64(c.examination); c.has_examination != 0 {
		position.Examination = &examination
	}
	return position
}

func newReport(c *C.rankope_report) *Report {
	d := &c.diagnostics
	r := &Report{
		Verdict:     name(C.RANKOPE_ENUM_VERDICT, c.verdict),
		Recommended: name(C.RANKOPE_ENUM_ESTIMATOR, c.recommended),
		Value:       newEstimate(&c.value),
		Logged:      newEstimate(&c.logged),
		Lift:        newEstimate(&c.lift),
		Estimates:   map[string]Estimate{},
		Unavailable: map[string]Remark{},
		Diagnostics: Diagnostics{
			EffectiveSampleSize: float64(d.effective_sample_size),
			EffectiveClicks:     float64(d.effective_clicks),
			LargestWeight:       float64(d.largest_weight),
			MeanWeight:          float64(d.mean_weight),
			ClippedShare:        float64(d.clipped_share),
			UnsupportedShare:    float64(d.unsupported_share),
		},
		Weights:           name(C.RANKOPE_ENUM_WEIGHTS, c.weights),
		Confidence:        float64(c.confidence),
		Anytime:           c.anytime != 0,
		Impressions:       uint64(c.impressions),
		Slots:             uint64(c.slots),
		Clicks:            uint64(c.clicks),
		Uncertainty:       newUncertainty(&c.uncertainty),
		ABEquivalent:      float64(c.ab_equivalent),
		ImpressionsNeeded: float64(c.impressions_needed),
		Untrusted:         c.untrusted != 0,
	}
	r.RelativeLift = optionalEstimate(&c.relative_lift, c.has_relative_lift)
	r.Warnings, r.Notes = remarks(C.RANKOPE_ENUM_WARNING, c.warnings), remarks(C.RANKOPE_ENUM_NOTE, c.notes)
	if clip := float64(c.clip); !math.IsInf(clip, 1) {
		r.Clip = clip
	}
	if c.fit.examination != 0 {
		r.Fit = newFitSummary(&c.fit)
	}
	for code := C.uint32_t(0); code < C.RANKOPE_CODE_LIMIT; code++ {
		if c.estimators>>code&1 == 0 {
			continue
		}
		estimator, estimate := name(C.RANKOPE_ENUM_ESTIMATOR, code), &c.estimates[code]
		if estimate.unavailable != 0 {
			r.Unavailable[estimator] = newRemark(C.RANKOPE_ENUM_UNAVAILABLE, estimate.unavailable)
		} else {
			r.Estimates[estimator] = newEstimate(estimate)
		}
	}
	return r
}
