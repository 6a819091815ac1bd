package rankope_test

import (
	"errors"
	"math"
	"math/rand"
	"reflect"
	"strings"
	"testing"

	"rankope"
)

type logger func(scores []float64) rankope.Policy

func shuffle(scores []float64) rankope.Policy { return rankope.Shuffle(scores, 2) }
func swap(scores []float64) rankope.Policy    { return rankope.Swap(scores, 0.25) }
func greedy(scores []float64) rankope.Policy  { return rankope.EpsilonGreedy(scores, 0) }
func cool(scores []float64) rankope.Policy    { return rankope.PlackettLuce(scores, 0.2) }

var onlyIIPS = &rankope.Options{Estimators: []string{"iips"}}

// A shop is a log that some loggers served in turn.
type shop struct {
	log                  rankope.Log
	scores, propensities []float64
	served               []uint8
	target               rankope.Policy
}

func serve(loggers ...logger) *shop {
	s := &shop{log: rankope.Log{CandidateOffsets: []uint32{0}, SlotOffsets: []uint32{0}}}
	random, others := rand.New(rand.NewSource(1)), []float64{}
	for i := 0; i < 400; i++ {
		for a := 0; a < 5; a++ {
			s.scores, others = append(s.scores, random.Float64()), append(others, random.Float64())
		}
		ranking, chances, err := rankope.Draw(loggers[i%len(loggers)](s.scores[5*i:]), 3, 1, uint64(i))
		s.log.Shown, s.propensities = append(s.log.Shown, must(ranking, err)...), append(s.propensities, chances...)
		s.log.Positions = append(s.log.Positions, 1, 2, 3)
		s.log.Clicks = append(s.log.Clicks, uint8(random.Intn(2)), uint8(random.Intn(3)/2), uint8(random.Intn(4)/3))
		s.log.CandidateOffsets = append(s.log.CandidateOffsets, uint32(5*i+5))
		s.log.SlotOffsets = append(s.log.SlotOffsets, uint32(3*i+3))
		s.served = append(s.served, uint8(i%len(loggers)))
	}
	s.target = rankope.EpsilonGreedy(others, 0.25)
	return s
}

func (s *shop) evaluate(logging rankope.Policy, options *rankope.Options) (*rankope.Report, error) {
	return rankope.Evaluate(background, &s.log, logging, s.target, options)
}

func TestShufflesAndSwapsHaveExactProbabilities(t *testing.T) {
	top, scores := make([]float64, 3), []float64{3, 2, 1}
	for second, policy := range map[float64]rankope.Policy{0.5: shuffle(scores), 0.125: swap(scores)} {
		if must(top, rankope.Reach(top, policy, 1, nil)); !reflect.DeepEqual(top, []float64{1 - second, second, 0}) {
			t.Errorf("got %v, and not %v in the middle", top, second)
		}
	}
}

func TestSeveralLoggersWeighAsTheirPropensitiesDo(t *testing.T) {
	s := serve(shuffle, swap, cool)
	members := []rankope.Policy{shuffle(s.scores), swap(s.scores), cool(s.scores)}
	got := must(s.evaluate(rankope.Several(members, s.served), onlyIIPS)).Value.Value
	want := must(s.evaluate(rankope.Logged(s.propensities, nil).WithScores(s.scores), onlyIIPS)).Value.Value
	if math.Abs(got-want) > 1e-6 {
		t.Errorf("got %v, want %v", got, want)
	}
	for text, logging := range map[string]rankope.Policy{
		"impression 2":                 rankope.Several(members[:2], s.served),
		"from 1 to 16":                 rankope.Several(make([]rankope.Policy, 17), s.served),
		"WithScores on Several":        rankope.Several([]rankope.Policy{rankope.AsShown().WithScores(s.scores)}, s.served),
		"one score for each candidate": rankope.AsShown().WithScores(s.scores[1:]),
		"top":                          rankope.Shuffle(s.scores, -1),
	} {
		if err := second(s.evaluate(logging, onlyIIPS)); err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %q", err, text)
		}
	}
}

func TestTheMostSlicesThatACallCanHaveAllGetThere(t *testing.T) {
	s := serve(greedy)
	offsets, weights := make([]uint32, 401), make([]float64, 400)
	for i := range weights {
		offsets[i+1], weights[i] = uint32(i+1), 1
	}
	policies := make([]rankope.Policy, 16)
	for i := range policies {
		policies[i] = rankope.Rankings(offsets, weights, s.log.Shown, 3)
	}
	all := rankope.Rankers{Logging: rankope.Several(policies, s.served).WithScores(s.scores), Targets: policies[:8]}
	if lift := must(must(rankope.EvaluateMany(background, &s.log, all, onlyIIPS)).Report(7)).Lift; math.Abs(lift.Value) > 1e-12 {
		t.Errorf("the logger has a lift of %v over itself", lift)
	}
}

func TestTheLoggerIsFound(t *testing.T) {
	for kind, c := range map[string]struct {
		logger    logger
		parameter float64
	}{"epsilon-greedy": {greedy, 0}, "plackett-luce": {cool, 0.2}} {
		s := serve(c.logger)
		found := must(rankope.FindLogger(&s.log, s.scores, []rankope.Policy{s.target}))
		if !found.Explained || found.Kind != kind || math.Abs(found.Parameter-c.parameter) > 0.2*c.parameter {
			t.Errorf("got %s with %v for %s", found.Kind, found.Parameter, kind)
		}
		got, want := must(s.evaluate(found.Policy, onlyIIPS)), must(s.evaluate(c.logger(s.scores), onlyIIPS))
		if math.Abs(got.Value.Value-want.Value.Value) > want.Value.StdError {
			t.Errorf("got %v, want %v", got.Value, want.Value)
		}
		if err := second(rankope.FindLogger(&s.log, nil, []rankope.Policy{s.target})); !errors.Is(err, rankope.ErrPolicy) {
			t.Errorf("without scores, got %v", err)
		}
	}
}

func TestAnOrderThatTheScoresDoNotExplainIsSaidToBeSo(t *testing.T) {
	s := serve(greedy)
	if found := must(rankope.FindLogger(&s.log, s.scores, nil)); !found.Explained || found.Misfit != "" {
		t.Errorf("got %+v", found.Misfit)
	}
	// The stored scores are only a part of those that the lists were sorted by.
	stored := make([]float64, len(s.scores))
	for a, score := range s.scores {
		stored[a] = score + math.Sin(float64(a*a))
	}
	found := must(rankope.FindLogger(&s.log, stored, []rankope.Policy{greedy(s.scores)}))
	if found.Explained || found.Kind != "as-shown" || !strings.Contains(found.Misfit, "target 0") {
		t.Errorf("got %s, since %q", found.Kind, found.Misfit)
	}
}

func TestAReportHasTheNumbersToDecideOn(t *testing.T) {
	s := serve(func(scores []float64) rankope.Policy { return rankope.EpsilonGreedy(scores, 1) })
	r := must(s.evaluate(rankope.Uniform(), onlyIIPS))
	for name, pair := range map[string][2]float64{
		"RelativeLift": {r.RelativeLift.Value, r.Lift.Value / r.Logged.Value},
		"Uncertainty":  {r.Uncertainty.Sampling, r.Lift.StdError},
		"ABEquivalent": {r.ABEquivalent, 400 * math.Pow(2*r.Logged.StdError/r.Lift.StdError, 2)},
	} {
		if math.Abs(pair[0]/pair[1]-1) > 1e-9 {
			t.Errorf("%s is %v, not %v", name, pair[0], pair[1])
		}
	}
	if (r.ImpressionsNeeded > 400) != (r.Verdict == "cannot-tell") {
		t.Errorf("%s needs %v impressions", r.Verdict, r.ImpressionsNeeded)
	}
	s.log.Clicks = make([]uint8, len(s.log.Clicks))
	if share := must(s.evaluate(rankope.Uniform(), onlyIIPS)).RelativeLift; share != nil {
		t.Errorf("without clicks, got %v", share)
	}
	if err := second(s.evaluate(rankope.Uniform(), &rankope.Options{Grid: 70000})); err == nil || !strings.Contains(err.Error(), "grid") {
		t.Errorf("got %v", err)
	}
}

func TestARewardCopiedToEveryRowIsFound(t *testing.T) {
	s := serve(greedy)
	rankers := rankope.Rankers{Logging: greedy(s.scores), Targets: []rankope.Policy{s.target}}
	if found := must(rankope.Check(&s.log, rankers)); len(found) != 0 {
		t.Errorf("a sound log gave %v", found)
	}
	for slot := range s.log.Clicks {
		s.log.Clicks[slot] = s.log.Clicks[slot-slot%3]
	}
	found := must(rankope.Check(&s.log, rankope.Rankers{Logging: rankope.AsShown()}))
	if len(found) != 1 || found[0].Warning.Code != "list-reward" || found[0].Subject != "clicks" || !found[0].Grave {
		t.Fatalf("got %+v", found)
	}
	if !strings.Contains(found[0].Evidence, "every row") || !must(s.evaluate(rankers.Logging, onlyIIPS)).Untrusted {
		t.Errorf("got %+v, or a report that is trusted", found)
	}
}
