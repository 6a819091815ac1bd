package rankope_test

import (
	"bytes"
	"context"
	"encoding/json"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	"rankope"
)

var background = context.Background()

// The shared test vectors, which tests/vectors/abi.md describes.
var vectors = func() (all map[string]map[string][]json.Number) {
	if err := json.Unmarshal(must(os.ReadFile("../../tests/vectors/abi.json")), &all); err != nil {
		panic(err)
	}
	return all
}()

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func parse[T any](numbers []json.Number) []T {
	values := make([]T, len(numbers))
	for i, number := range numbers {
		if err := json.Unmarshal([]byte(strings.TrimSuffix(string(number), ".0")), &values[i]); err != nil {
			panic(err)
		}
	}
	return values
}

func input[T any](name string) []T { return parse[T](vectors["inputs"][name]) }

func expect[T any](t *testing.T, row, name string, got []T) {
	t.Helper()
	if want := parse[T](vectors[row][name]); len(want) == 0 || !reflect.DeepEqual(got, want) {
		t.Errorf("%s %s:\n got %v\nwant %v", row, name, got, want)
	}
}

func rankers(logging, target []float64) rankope.Rankers {
	targets := []rankope.Policy{rankope.EpsilonGreedy(target, 0.25)}
	return rankope.Rankers{Logging: rankope.PlackettLuce(logging, 0.75), Targets: targets}
}

// part gives the impressions from first up to end of the log called "log" or "stream".
func part(name string, first, end int) (*rankope.Log, rankope.Rankers) {
	cut := func(column string) (offsets []uint32, from, to uint32) {
		offsets = input[uint32](name + column)[first : end+1]
		from, to = offsets[0], offsets[end-first]
		for i := range offsets {
			offsets[i] -= from
		}
		return offsets, from, to
	}
	candidates, a, b := cut("_candidate_offsets")
	slots, c, d := cut("_slot_offsets")
	return &rankope.Log{
		CandidateOffsets: candidates,
		SlotOffsets:      slots,
		Shown:            input[uint32](name + "_shown")[c:d],
		Positions:        input[uint32](name + "_positions")[c:d],
		Clicks:           input[uint8](name + "_clicks")[c:d],
		Items:            input[uint64](name + "_items")[a:b],
		Features:         input[float32](name + "_features")[a:b],
		FeatureWidth:     1,
		Context:          input[float32](name + "_context")[2*first : 2*end],
		ContextWidth:     2,
	}, rankers(input[float64](name + "_logging_scores")[a:b], input[float64](name + "_target_scores")[a:b])
}

func whole() (*rankope.Log, rankope.Rankers) { return part("log", 0, 200) }

func numbers(r *rankope.Report) (all []float64) {
	e := r.Estimates
	for _, row := range []rankope.Estimate{
		e["ed-dr"], e["le-iips"], e["iips"], e["dr-iips"], e["dm"], r.Logged, r.Lift,
	} {
		all = append(all, row.Value, row.StdError, row.Low, row.High)
	}
	return all
}

func TestVectorsOfPolicies(t *testing.T) {
	scores, factors := input[float64]("scores"), input[float64]("factors")
	soft := rankope.PlackettLuce(scores, 0.75)
	reach := func(policy rankope.Policy, factors []float64) []float64 {
		out := make([]float64, 24)
		return must(out, rankope.Reach(out, policy, 4, factors))
	}
	expect(t, "vector", "probabilities", reach(soft, nil))
	expect(t, "vector", "reach_plackett_luce", reach(soft, factors))
	expect(t, "vector", "reach_epsilon_greedy", reach(rankope.EpsilonGreedy(scores, 0.25), factors))
	ranking, propensities, err := rankope.Draw(soft, 4, 1, 2)
	expect(t, "vector", "draw", must(ranking, err))
	for at, item := range ranking {
		if want := reach(soft, nil)[4*int(item)+at]; math.Abs(propensities[at]-want) > 1e-12 {
			t.Errorf("position %d has the propensity %v, not %v", at+1, propensities[at], want)
		}
	}
}

func TestVectorsOfSlots(t *testing.T) {
	weights := make([]float64, len(vectors["inputs"]["slots_clicks"]))
	s := must(rankope.SumSlots(weights, rankope.Slots{
		Logging:           input[float64]("slots_logging"),
		Target:            input[float64]("slots_target"),
		Examination:       input[float64]("slots_examination"),
		TargetExamination: input[float64]("slots_target_examination"),
		Relevance:         input[float64]("slots_relevance"),
		Clicks:            input[uint8]("slots_clicks"),
		Worth:             input[float64]("slots_worth"),
		Clip:              8,
	}))
	expect(t, "vector", "slot_weights", weights)
	sums := []float64{s.WeightedClicks, s.Residuals, s.Weights, s.SquaredWeights, s.LargestWeight}
	expect(t, "vector", "slot_sums", sums)
}

func TestVectorsOfLogs(t *testing.T) {
	log, both := whole()
	saved := input[byte]("model")
	for row, unit := range map[string]string{"vector": "", "scalar": "scalar"} {
		for name, paper := range map[string]bool{"default": false, "paper": true} {
			options := &rankope.Options{Paper: paper, VectorUnit: unit}
			report := must(rankope.Evaluate(background, log, both.Logging, both.Targets[0], options))
			expect(t, row, name, numbers(report))
		}
		options := &rankope.Options{Examination: "attention", VectorUnit: unit}
		model := must(rankope.Fit(background, log, &both, options))
		expect(t, row, "curve", model.Curve)
		if row == "vector" && !bytes.Equal(model.Bytes(), saved) {
			t.Error("the model has other bytes")
		}

		options = &rankope.Options{Model: must(rankope.LoadModel(saved)), VectorUnit: unit}
		sums := must(rankope.NewAccumulator(rankope.Shape{Positions: 4}, rankers(nil, nil), options))
		for i := 0; i < 40; i++ {
			one, its := part("stream", i, i+1)
			must(0, sums.Observe(background, one, its))
		}
		expect(t, row, "streamed", numbers(must(sums.Report(0))))
	}
}
