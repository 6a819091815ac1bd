// A user's program, written against 0.1.0. It must go on building and running with today's module,
// so it is never edited to follow a change.
package main

import (
	"context"
	"errors"
	"fmt"
	"math"

	r "rankope"
)

// Each function keeps its type: not even a variadic parameter may be added.
var (
	_ func(context.Context, *r.Log, r.Policy, r.Policy, *r.Options) (*r.Report, error) = r.Evaluate
	_ func(context.Context, *r.Log, r.Rankers, *r.Options) (*r.Accumulator, error)     = r.EvaluateMany
	_ func(context.Context, *r.Log, *r.Rankers, *r.Options) (*r.Model, error)          = r.Fit
	_ func([]byte) (*r.Model, error)                                                   = r.LoadModel
	_ func(r.Shape, r.Rankers, *r.Options) (*r.Accumulator, error)                     = r.NewAccumulator
	_ func([]byte, *r.Options) (*r.Accumulator, error)                                 = r.LoadAccumulator
	_ func(r.Policy, int, uint64, uint64) ([]uint32, []float64, error)                 = r.Draw
	_ func([]float64, r.Policy, int, []float64) error                                  = r.Reach
	_ func([]float64, r.Slots) (r.SlotSums, error)                                     = r.SumSlots
	_ func([]uint32, []float64, []uint32, int) r.Policy                                = r.Rankings
	_ func([]float64, int) r.Policy                                                    = r.Marginals
	_ func([]float64, []float64) r.Policy                                              = r.Logged
	_                                                                                  = []func([]float64, float64) r.Policy{r.PlackettLuce, r.EpsilonGreedy}
	_                                                                                  = []func() r.Policy{r.Uniform, r.Empirical, r.AsShown}
	_ func() string                                                                    = r.Version
	_ interface{ Bytes() []byte }                                                      = (*r.Model)(nil)
	_ interface {
		Observe(context.Context, *r.Log, r.Rankers) error
		Merge(*r.Accumulator) error
		Bytes() ([]byte, error)
		Report(int) (*r.Report, error)
		Difference(int, int) (r.Estimate, error)
	} = (*r.Accumulator)(nil)
	_ uint32 = r.NoCandidate
	_        = []r.Code{r.ErrNullPointer, r.ErrArgument, r.ErrLog, r.ErrPolicy, r.ErrBuffer, r.ErrFormat,
		r.ErrMismatch, r.ErrLimit, r.ErrCancelled, r.ErrInternal}
)

// The small structs never grow: they can be written without keys, and compared.
var (
	estimate = r.Estimate{Value: 1, StdError: 0.5, Low: 0, High: 2, Caveat: &r.Remark{Code: "a", Message: "b"}}
	_        = estimate == r.Estimate{1, 0.5, 0, 2, &r.Remark{"a", "b"}}
	_        = r.Remark{} == r.Remark{}
	_        = r.Shape{Positions: 2, Clustered: true} == r.Shape{2, true}
	_        = r.Position{Position: 1, Target: estimate, Logged: estimate, Slots: 1, Examination: new(float64)} ==
		r.Position{1, estimate, estimate, 1, nil}
	_ = r.SlotSums{WeightedClicks: 1, Residuals: 1, Weights: 1, SquaredWeights: 1, LargestWeight: 1} ==
		r.SlotSums{1, 1, 1, 1, 1}
	_ = r.Diagnostics{EffectiveSampleSize: 1, EffectiveClicks: 1, LargestWeight: 1, MeanWeight: 1,
		ClippedShare: 1, UnsupportedShare: 1} == r.Diagnostics{1, 1, 1, 1, 1, 1}
	_ = r.Rankers{r.Uniform(), []r.Policy{}}
)

// The others keep each field, with its type.
var (
	text    string
	flag    bool
	count   int
	large   uint64
	number  float64
	numbers []float64
	indices []uint32
	ids     []uint64
	bytes   []byte

	_ = r.Log{CandidateOffsets: indices, SlotOffsets: indices, Shown: indices, Positions: indices,
		Clicks: bytes, Items: ids, DistinctItems: count, Context: []float32{}, ContextWidth: count,
		Features: []float32{}, FeatureWidth: count, Queries: ids, Clusters: ids, Keys: ids, Gaps: text}
	_ = r.Options{Paper: flag, Estimators: []string{}, Metric: text, Worth: numbers, Weights: text,
		Examination: text, Curve: numbers, Clip: number, Confidence: number, Seed: large, Draws: count,
		Passes: count, Folds: count, Window: &count, Model: &r.Model{}, Label: bytes, Threads: count,
		MaxMemory: count, Progress: func(float64) {}, VectorUnit: text}
	_ = r.Slots{Logging: numbers, Target: numbers, Examination: numbers, TargetExamination: numbers,
		Relevance: numbers, Clicks: bytes, Worth: numbers, Clip: number}
	summary = r.FitSummary{Examination: text, Published: flag, Converged: flag, Identified: flag,
		Passes: large, Impressions: large, ItemPrior: number, HeldOutLogLikelihood: map[string]float64{}}
	_ = r.Model{Fit: summary, Curve: numbers, Label: bytes}
	_ = r.Report{Verdict: text, Recommended: text, Value: estimate, Logged: estimate, Lift: estimate,
		Warnings: []r.Remark{}, Estimates: map[string]r.Estimate{}, Unavailable: map[string]r.Remark{},
		Positions: []r.Position{}, Diagnostics: r.Diagnostics{}, Fit: &summary, Weights: text, Clip: number,
		Confidence: number, Impressions: large, Slots: large, Clicks: large}
	_ = r.Error{Code: r.ErrLog, Column: text, Place: text, Index: count, Message: text} == r.Error{}
)

func must[T any](value T, err error) T {
	check(err == nil, err)
	return value
}

func check(holds bool, found any) {
	if !holds {
		panic(fmt.Sprintf("unexpected: %+v", found))
	}
}

func main() {
	ctx := context.Background()
	log := &r.Log{CandidateOffsets: []uint32{0, 3, 6}, SlotOffsets: []uint32{0, 2, 4},
		Shown: []uint32{0, 2, 1, 0}, Positions: []uint32{1, 2, 1, 2}, Clicks: []uint8{1, 0, 0, 1}}
	greedy := r.EpsilonGreedy([]float64{2, 1, 0, 0, 2, 1}, 0)
	report := must(r.Evaluate(ctx, log, r.Uniform(), greedy, nil))
	check(math.Abs(report.Estimates["iips"].Value-1.5) < 1e-9 && len(report.Warnings) > 0, report)

	rankers, options := r.Rankers{r.Uniform(), []r.Policy{greedy}}, &r.Options{Estimators: []string{"iips"}}
	sums := must(r.NewAccumulator(r.Shape{2, false}, rankers, options))
	must(0, sums.Observe(ctx, log, rankers))
	must(0, sums.Merge(must(r.LoadAccumulator(must(sums.Bytes()), options))))
	report = must(sums.Report(0))
	check(report.Impressions == 4 && math.Abs(report.Value.Value-1.5) < 1e-9, report)

	log.Clicks[1] = 2
	_, err := r.Evaluate(ctx, log, r.Uniform(), greedy, nil)
	var fault *r.Error
	check(errors.Is(err, r.ErrLog) && errors.As(err, &fault) && fault.Index == 1, err)
	fmt.Printf("A Go program of 0.1.0 runs with %s.\n", r.Version())
}
