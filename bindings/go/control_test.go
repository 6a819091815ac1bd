package rankope_test

import (
	"errors"
	"math"
	"math/rand"
	"strings"
	"testing"

	"rankope"
)

// A canary has 400 impressions of 5 candidates and 3 slots. Each click earns 3, and each half is a segment.
type canary struct {
	log rankope.Log
	// The control's scores, and the target's.
	scores [2][]float64
	arms   []uint8
	shares []float64
}

// newCanary has the target serve one impression in early of the first half, and one in late of the second.
func newCanary(early, late int) *canary {
	c, random := new(canary), rand.New(rand.NewSource(1))
	for i := 0; i < 400; i++ {
		every, arm := []int{early, late}[i/200], uint8(0)
		if i%every == 0 {
			arm = 1
		}
		for a := 0; a < 10; a++ {
			c.scores[a%2] = append(c.scores[a%2], random.Float64())
		}
		ranking, _, err := rankope.Draw(greedy(c.scores[arm][5*i:]), 3, 1, uint64(i))
		c.log.Shown = append(c.log.Shown, must(ranking, err)...)
		for k := 0; k < 3; k++ {
			click := random.Intn(k+2) / (k + 1)
			c.log.Clicks, c.log.Outcomes = append(c.log.Clicks, uint8(click)), append(c.log.Outcomes, 3*float64(click))
		}
		c.log.Segments, c.log.Keys = append(c.log.Segments, uint8(i/200)), append(c.log.Keys, uint64(i))
		c.arms, c.shares = append(c.arms, arm), append(c.shares, 1/float64(every))
	}
	return c
}

func (c *canary) part(from, to int) (*rankope.Log, rankope.Rankers) {
	log := &rankope.Log{
		CandidateOffsets: []uint32{0}, SlotOffsets: []uint32{0}, Keys: c.log.Keys[from:to],
		Shown: c.log.Shown[3*from : 3*to], Clicks: c.log.Clicks[3*from : 3*to],
		Outcomes: c.log.Outcomes[3*from : 3*to], OutcomeWidth: 1,
		Segments: c.log.Segments[from:to], SegmentWidth: 1, SegmentCount: 2,
	}
	for i := uint32(1); i <= uint32(to-from); i++ {
		log.CandidateOffsets, log.SlotOffsets = append(log.CandidateOffsets, 5*i), append(log.SlotOffsets, 3*i)
		log.Positions = append(log.Positions, 1, 2, 3)
	}
	return log, rankope.Rankers{
		Logging: rankope.Experiment(c.scores[0][5*from:5*to], c.arms[from:to], c.shares[from:to]),
		Targets: []rankope.Policy{greedy(c.scores[1][5*from : 5*to])},
	}
}

func (c *canary) plainDifference(from, to int) float64 {
	var earned, count [2]float64
	for slot := 3 * from; slot < 3*to; slot++ {
		earned[c.arms[slot/3]] += float64(c.log.Clicks[slot])
		count[c.arms[slot/3]] += 1.0 / 3
	}
	return earned[1]/count[1] - earned[0]/count[0]
}

func expectNear(t *testing.T, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) < 1e-9) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestArmsGiveTheirPlainDifference(t *testing.T) {
	c := newCanary(4, 4)
	log, both := c.part(0, 400)
	r := must(rankope.Evaluate(background, log, rankope.Experiment(c.scores[0], c.arms, []float64{0.25}), both.Targets[0], nil))
	expectNear(t, r.Measured.Value, c.plainDifference(0, 400))
	expectNear(t, r.Outcomes[0].Measured.Value, 3*c.plainDifference(0, 400))
	expectNear(t, r.Segments[1].Measured.Value, c.plainDifference(200, 400))
	expectNear(t, r.OverControl.RelativeLift.Value, r.OverControl.Lift.Value/r.OverControl.Control.Value)
}

func TestARampedCanaryStreamsAsItIsEvaluated(t *testing.T) {
	c := newCanary(10, 2)
	log, both := c.part(0, 400)
	options := &rankope.Options{Model: must(rankope.Fit(background, log, &both, nil)), Outcomes: 1, Segments: 2, Anytime: true}
	kinds := rankope.Rankers{Logging: rankope.Experiment(nil, nil, []float64{0.01}), Targets: []rankope.Policy{greedy(nil)}}
	sums := must(rankope.NewAccumulator(rankope.Shape{Positions: 3}, kinds, options))
	for i := range c.arms {
		one, rankers := c.part(i, i+1)
		must(0, sums.Observe(background, one, rankers))
	}
	got, want := must(sums.Report(0)), must(rankope.Evaluate(background, log, both.Logging, both.Targets[0], options))
	expectNear(t, got.OverControl.Lift.Value, want.OverControl.Lift.Value)
	expectNear(t, got.OverControl.Lift.High, want.OverControl.Lift.High)
	// Each period counts by the product of its two shares.
	expectNear(t, got.Measured.Value, (0.09*c.plainDifference(0, 200)+0.25*c.plainDifference(200, 400))/0.34)
}

func TestShardsHaveArms(t *testing.T) {
	c := newCanary(4, 4)
	sample, first := c.part(0, 200)
	rest, second := c.part(200, 400)
	options := &rankope.Options{Shards: func(pass rankope.Pass, sums []byte) error {
		return pass.Add(must(pass.Encode(rest, &second)), sums)
	}}
	sums := must(rankope.EvaluateMany(background, sample, first, options))
	got := must(must(sums, sums.Observe(background, rest, second)).Report(0))
	log, both := c.part(0, 400)
	held := must(rankope.Evaluate(background, log, both.Logging, both.Targets[0], nil)).OverControl.Lift
	expectNear(t, got.Measured.Value, c.plainDifference(0, 400))
	if got.Fit.Impressions != 400 || math.Abs(got.OverControl.Lift.Value-held.Value) > held.StdError {
		t.Errorf("got %+v from %+v, and %+v from the whole log", got.OverControl.Lift, got.Fit, held)
	}
}

func TestTheControlNeedsScores(t *testing.T) {
	s := serve(cool)
	logged := rankope.Logged(s.propensities, nil)
	if r := must(s.evaluate(logged, onlyIIPS)); r.OverControl != nil {
		t.Errorf("got %+v without scores", r.OverControl)
	}
	if r := must(s.evaluate(logged.WithScores(s.scores), onlyIIPS)); r.OverControl == nil || r.Measured != nil {
		t.Errorf("got %+v and %+v with scores", r.OverControl, r.Measured)
	}
}

func TestWrongArmsAreRefused(t *testing.T) {
	c := newCanary(2, 2)
	log, both := c.part(0, 400)
	live, target := c.scores[0], both.Targets[0]
	for _, wrong := range []struct {
		logging, target rankope.Policy
		code            rankope.Code
		text            string
	}{
		{rankope.Experiment(live, nil, nil), target, rankope.ErrArgument, "each target's share"},
		{rankope.Experiment(live, c.arms[1:], c.shares), target, rankope.ErrPolicy, "the arm of each impression"},
		{rankope.Experiment(live, c.arms, []float64{1.5}), target, rankope.ErrPolicy, "outside 0 to 1"},
		{rankope.Experiment(live, c.arms, []float64{0}), target, rankope.ErrPolicy, "has no share"},
		{both.Logging, cool(live), rankope.ErrPolicy, "must be greedy"},
		{both.Logging, both.Logging, rankope.ErrArgument, "only the logging policy"},
	} {
		_, err := rankope.Evaluate(background, log, wrong.logging, wrong.target, onlyIIPS)
		if !errors.Is(err, wrong.code) || !strings.Contains(err.Error(), wrong.text) {
			t.Errorf("got %v, want %q", err, wrong.text)
		}
	}
}
