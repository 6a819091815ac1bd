package rankope_test

import (
	"errors"
	"strings"
	"testing"

	"rankope"
)

func TestATokenCountsItsClickInAnyAccumulatorOfItsExperiment(t *testing.T) {
	rankers := rankope.Rankers{Logging: rankope.Uniform(), Targets: []rankope.Policy{rankope.EpsilonGreedy([]float64{1, 0}, 0)}}
	start := func(target string) *rankope.Accumulator {
		return must(rankope.NewAccumulator(rankope.Shape{Positions: 1, Clustered: true}, rankers, &rankope.Options{Names: []string{"live", target}}))
	}
	served, late := start("new"), start("new")
	log := &rankope.Log{CandidateOffsets: []uint32{0, 2}, SlotOffsets: []uint32{0, 1}, Shown: []uint32{0}, Positions: []uint32{1}, Clusters: []uint64{7}}
	tokens := must(served.Serve(log, rankers))
	if err := start("other").Click(tokens[0]); !errors.Is(err, rankope.ErrFormat) {
		t.Errorf("another experiment gave %v", err)
	}
	for _, err := range []error{late.Click(tokens[0]), served.Merge(late), served.SetIntervals(0.9, true)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	// The logger shows the target's choice half of the time, so the click counts twice.
	if report := must(served.Report(0)); len(tokens) != 1 || report.Value.Value != 2 || !report.Anytime {
		t.Errorf("got %v and %+v", tokens, report)
	}
	text := string(must(served.Prometheus(map[string]string{"b": `"`, "a": ""})))
	if !strings.Contains(text, `rankope_clicks_total{a="",b="\""} 1.0`) {
		t.Error(text)
	}
}

func TestAKeyIsANumberOrAHash(t *testing.T) {
	if must(rankope.Key(" 7")) != 7 || must(rankope.Key("007")) < 1<<63 {
		t.Error("wrong keys")
	}
	if _, err := rankope.Key("\xff"); !errors.Is(err, rankope.ErrArgument) {
		t.Errorf("bytes that are not UTF-8 gave %v", err)
	}
}
