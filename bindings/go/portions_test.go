package rankope_test

import (
	"math"
	"testing"

	"rankope"
)

// Each click earns 3, and the odd impressions are a segment of weight 2.
func selling() *shop {
	s := serve(cool)
	s.log.OutcomeWidth, s.log.SegmentWidth, s.log.SegmentCount = 1, 1, 3
	for _, click := range s.log.Clicks {
		s.log.Outcomes = append(s.log.Outcomes, 3*float64(click))
	}
	for i := range s.served {
		s.log.Segments, s.log.SampleWeights = append(s.log.Segments, uint8(i%2)), append(s.log.SampleWeights, float64(1+i%2))
	}
	return s
}

func TestOutcomesWeightsAndSegmentsAddUp(t *testing.T) {
	s, clicks := selling(), 0.0
	for slot, click := range s.log.Clicks {
		clicks += float64(click) * s.log.SampleWeights[slot/3]
	}
	r := must(s.evaluate(cool(s.scores), nil))
	if len(r.Outcomes) != 1 || len(r.Segments) != 2 || r.Segments[1].Segment != 1 {
		t.Fatalf("got %+v and %+v", r.Outcomes, r.Segments)
	}
	mean := r.Segments[0].Lift.Value/3 + r.Segments[1].Lift.Value*2/3
	for _, pair := range [][2]float64{{r.Logged.Value, clicks / 600}, {r.Outcomes[0].Lift.Value, 3 * r.Lift.Value}, {mean, r.Lift.Value}} {
		if math.Abs(pair[0]-pair[1]) > 1e-9 {
			t.Errorf("got %v, want %v", pair[0], pair[1])
		}
	}
}

func TestABacktestSeesATreatmentThatLostItsSales(t *testing.T) {
	s := selling()
	control := must(rankope.EvaluateMany(background, &s.log, rankope.Rankers{Logging: cool(s.scores), Targets: []rankope.Policy{cool(s.scores)}}, onlyIIPS))
	shown := rankope.Rankers{Logging: rankope.AsShown(), Targets: []rankope.Policy{rankope.AsShown()}}
	options := &rankope.Options{Estimators: []string{"iips"}, Outcomes: 1, Segments: 3, Weighted: true}
	treatment := must(rankope.NewAccumulator(rankope.Shape{Positions: 3}, shown, options))
	s.log.Outcomes = make([]float64, len(s.log.Outcomes))
	must(0, treatment.Observe(background, &s.log, shown))
	clicks, sales := must(control.Backtest(0, rankope.Clicks, treatment)), must(control.Backtest(0, 0, treatment))
	if !clicks.Agrees || sales.Agrees || sales.Measured.Value != -sales.Logged.Value {
		t.Errorf("got %+v and %+v", clicks, sales)
	}
}
