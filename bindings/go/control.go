package rankope

// #include <rankope.h>
import "C"

// OverControl sets a target against the control, which sorts by the logger's scores. Both are judged
// alike, so this lift leaves out what the logger lost by exploring.
type OverControl struct {
	Verdict string
	// What the control would have earned on the whole log, and the target beyond that. In an
	// [Experiment] the lift draws on the measured one as far as that is the surer of the two.
	Control, Lift Estimate
	// The lift as a share of Control. It is nil unless that is above 0.
	RelativeLift *Estimate
	Uncertainty  Uncertainty
	// As in a [Report].
	ABEquivalent, ImpressionsNeeded float64
	// Whether the measured lift disagrees with what the lists explain by more than chance. Lift then
	// follows it.
	Disagrees bool
}

// overControl gives the lift over the control, and the plain difference of the arms. Either may be nil.
func (a *Accumulator) overControl(target int, measure C.uint32_t, index int) (*OverControl, *Estimate, error) {
	c := C.rankope_over_control{size: C.sizeof_rankope_over_control}
	err := a.try(func(data *C.uint8_t, length C.size_t, e *C.rankope_error) C.rankope_status {
		return C.rankope_accumulator_over_control(data, length, C.size_t(target), measure, C.size_t(index), &c, e)
	})
	if err != nil || c.available == 0 {
		return nil, nil, err
	}
	return &OverControl{
		Verdict:           name(C.RANKOPE_ENUM_VERDICT, c.verdict),
		Control:           newEstimate(&c.control),
		Lift:              newEstimate(&c.lift),
		RelativeLift:      optionalEstimate(&c.relative_lift, c.has_relative_lift),
		Uncertainty:       newUncertainty(&c.uncertainty),
		ABEquivalent:      float64(c.ab_equivalent),
		ImpressionsNeeded: float64(c.impressions_needed),
		Disagrees:         c.disagrees != 0,
	}, optionalEstimate(&c.measured, c.has_measured), nil
}

// addControl sets those two in a target's report, and in its outcomes and segments.
func (a *Accumulator) addControl(target int, r *Report) (err error) {
	r.OverControl, r.Measured, err = a.overControl(target, C.RANKOPE_MEASURE_CLICKS, 0)
	for at := 0; err == nil && at < len(r.Outcomes); at++ {
		own := &r.Outcomes[at]
		own.OverControl, own.Measured, err = a.overControl(target, C.RANKOPE_MEASURE_OUTCOME, at)
	}
	for at := 0; err == nil && at < len(r.Segments); at++ {
		own := &r.Segments[at]
		own.OverControl, own.Measured, err = a.overControl(target, C.RANKOPE_MEASURE_SEGMENT, own.Segment)
	}
	return err
}
