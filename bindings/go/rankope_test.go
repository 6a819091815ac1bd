package rankope_test

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"math/rand"
	"reflect"
	"runtime"
	"strings"
	"sync"
	"testing"

	"rankope"
)

func second[T any](_ T, err error) error { return err }

func evaluate(ctx context.Context, options *rankope.Options) error {
	log, both := whole()
	return second(rankope.EvaluateMany(ctx, log, both, options))
}

func TestAnErrorKeepsItsParts(t *testing.T) {
	log, both := whole()
	log.Clicks[7] = 2
	var got *rankope.Error
	want := &rankope.Error{
		Code: rankope.ErrLog, Column: "clicks", Place: "slot", Index: 7,
		Message: "clicks, slot 7: a click must be 0 or 1",
	}
	err := second(rankope.EvaluateMany(background, log, both, nil))
	if !errors.As(err, &got) || *got != *want || !errors.Is(err, rankope.ErrLog) {
		t.Errorf("got %#v", err)
	}
}

func TestWrongCallsAreErrors(t *testing.T) {
	log, both := whole()
	short := *log
	short.Clicks = short.Clicks[1:]
	scores := []float64{1, 2, 3}
	soft := rankope.PlackettLuce(scores, 1)
	draw := func(policy rankope.Policy, positions int) error {
		_, _, err := rankope.Draw(policy, positions, 0, 0)
		return err
	}
	with := func(options rankope.Options) error { return evaluate(background, &options) }
	many := func(log *rankope.Log, rankers rankope.Rankers) error {
		return second(rankope.EvaluateMany(background, log, rankers, nil))
	}
	empty := must(rankope.NewAccumulator(rankope.Shape{Positions: 4}, both, nil))
	other := must(rankope.NewAccumulator(rankope.Shape{Positions: 4}, both, &rankope.Options{Metric: "dcg"}))
	full := must(rankope.EvaluateMany(background, log, both, &rankope.Options{Estimators: []string{"iips"}}))
	damaged := must(empty.Bytes())
	damaged[len(damaged)-9] ^= 1
	var none *rankope.Accumulator
	for index, c := range []struct {
		err  error
		code rankope.Code
		text string
	}{
		{many(nil, both), rankope.ErrArgument, "log: it is nil"},
		{many(&rankope.Log{}, both), rankope.ErrLog, "offsets"},
		{many(&short, both), rankope.ErrLog, "clicks"},
		{many(log, rankope.Rankers{}), rankope.ErrArgument, "Targets"},
		{many(log, rankope.Rankers{Targets: make([]rankope.Policy, 9)}), rankope.ErrArgument, "Targets"},
		{many(log, rankope.Rankers{Targets: both.Targets}), rankope.ErrArgument, "kind"},
		{many(log, rankers(scores, scores)), rankope.ErrPolicy, "score"},
		{evaluate(nil, nil), rankope.ErrArgument, "ctx"},
		{with(rankope.Options{Examination: "magic"}), rankope.ErrArgument, "choose from auto, position"},
		{with(rankope.Options{Estimators: []string{""}}), rankope.ErrArgument, "Estimators"},
		{with(rankope.Options{Folds: -1}), rankope.ErrArgument, "Folds"},
		{with(rankope.Options{Clip: math.NaN()}), rankope.ErrArgument, "clip"},
		{with(rankope.Options{Metric: "dcg", Worth: scores}), rankope.ErrArgument, "metric"},
		{with(rankope.Options{Model: &rankope.Model{}}), rankope.ErrArgument, "Model"},
		{with(rankope.Options{MaxMemory: 1000}), rankope.ErrBuffer, "more than MaxMemory"},
		{draw(soft, math.MaxInt), rankope.ErrArgument, "cannot fill"},
		{draw(soft, -1), rankope.ErrArgument, "cannot fill"},
		{draw(rankope.Uniform(), 0), rankope.ErrArgument, "with scores"},
		{draw(rankope.PlackettLuce([]float64{math.NaN()}, 1), 1), rankope.ErrPolicy, "score"},
		{rankope.Reach(scores, soft, 1, nil), rankope.ErrArgument, "overlaps"},
		{second(rankope.LoadModel(nil)), rankope.ErrFormat, "model"},
		{second(rankope.LoadModel(input[byte]("model")[:500])), rankope.ErrFormat, "model"},
		{second(rankope.LoadAccumulator(damaged, nil)), rankope.ErrFormat, "accumulator"},
		{empty.Merge(other), rankope.ErrMismatch, "metric"},
		{empty.Merge(nil), rankope.ErrArgument, "nil"},
		{none.Observe(background, log, both), rankope.ErrArgument, "nil"},
		{new(rankope.Accumulator).Observe(background, log, both), rankope.ErrArgument, "NewAccumulator"},
		{second(new(rankope.Accumulator).Bytes()), rankope.ErrFormat, "accumulator"},
		{second(empty.Report(0)), rankope.ErrLog, "no impression"},
		{second(full.Report(-1)), rankope.ErrArgument, "target"},
	} {
		if !errors.Is(c.err, c.code) || !strings.Contains(c.err.Error(), c.text) {
			t.Errorf("case %d: got %#v, want code %d and %q", index, c.err, c.code, c.text)
		}
	}
}

func TestAWorkspaceBeyondTheMachineIsAnError(t *testing.T) {
	err := rankope.Reach(nil, rankope.PlackettLuce(make([]float64, 1e6), 1), 65535, nil)
	if !errors.Is(err, rankope.ErrBuffer) || !strings.Contains(err.Error(), "more than there are") {
		t.Errorf("got %v", err)
	}
}

func TestMangledLogsGiveAResultOrAnError(t *testing.T) {
	random, failures := rand.New(rand.NewSource(1)), 0
	for trial := 0; trial < 200; trial++ {
		log, both := part("stream", 0, 12)
		columns := []*[]uint32{&log.CandidateOffsets, &log.SlotOffsets, &log.Shown, &log.Positions}
		column := columns[random.Intn(len(columns))]
		if at := random.Intn(len(*column)); trial%4 == 0 {
			*column = (*column)[:at]
		} else {
			(*column)[at] = random.Uint32() >> random.Intn(33)
		}
		options := &rankope.Options{Examination: "position", Passes: 2, MaxMemory: 1 << 26}
		if err := second(rankope.EvaluateMany(background, log, both, options)); err != nil {
			failures++
			if errors.Is(err, rankope.ErrInternal) {
				t.Errorf("trial %d: %v", trial, err)
			}
		}
	}
	if failures < 100 {
		t.Errorf("only %d were refused", failures)
	}
}

func TestAContextCancels(t *testing.T) {
	ctx, cancel := context.WithCancel(background)
	calls := 0
	options := &rankope.Options{Threads: 4, Progress: func(float64) { calls++; cancel() }}
	// The second call finds the context ended already.
	for _, err := range []error{evaluate(ctx, options), evaluate(ctx, options)} {
		if !errors.Is(err, context.Canceled) || !errors.Is(err, rankope.ErrCancelled) || calls != 1 {
			t.Errorf("got %v after %d calls", err, calls)
		}
	}
}

func TestProgressThatDoesNotReturnIsAnError(t *testing.T) {
	for _, leave := range []func(){func() { panic("oh") }, func() { panic(nil) }, runtime.Goexit} {
		err := evaluate(background, &rankope.Options{Threads: 4, Progress: func(done float64) {
			if done > 0.2 {
				leave()
			}
		}})
		if !errors.Is(err, rankope.ErrCancelled) || !strings.Contains(err.Error(), "did not return") {
			t.Errorf("got %v", err)
		}
	}
}

// The most slices that one call can lend, with collections while C holds them.
func TestEightTargetsByRankings(t *testing.T) {
	log, both := whole()
	log.Queries, log.Clusters, log.Keys = make([]uint64, 200), make([]uint64, 200), make([]uint64, 200)
	offsets, weights := make([]uint32, 201), make([]float64, 200)
	var shown []uint32
	for i := range weights {
		offsets[i+1], weights[i], log.Clusters[i], log.Keys[i] = uint32(i+1), 1, uint64(i/2), uint64(i)
		row := []uint32{rankope.NoCandidate, rankope.NoCandidate, rankope.NoCandidate, rankope.NoCandidate}
		for slot := log.SlotOffsets[i]; slot < log.SlotOffsets[i+1]; slot++ {
			row[slot-log.SlotOffsets[i]] = log.Shown[slot]
		}
		shown = append(shown, row...)
	}
	log.Gaps = "foreign"
	both.Logging, both.Targets = rankope.Rankings(offsets, weights, shown, 4), nil
	for len(both.Targets) < 8 {
		both.Targets = append(both.Targets, both.Logging)
	}
	all := must(rankope.EvaluateMany(background, log, both, &rankope.Options{
		Worth: []float64{1, 1, 1, 1}, Curve: []float64{4, 3, 2, 1}, Label: []byte("x"), Passes: 3,
		Estimators: []string{"sips"}, Progress: func(float64) { runtime.GC() },
	}))
	// A target that is the logger earns what the logger did.
	report, difference := must(all.Report(7)), must(all.Difference(0, 7))
	if got := report.Estimates["sips"].Value; math.Abs(got-report.Logged.Value) > 1e-12 || got == 0 {
		t.Errorf("got %v, and the logger %v", got, report.Logged.Value)
	}
	if difference.Value != 0 {
		t.Errorf("equal targets differ by %v", difference.Value)
	}
	var findings struct {
		Targets []struct{ Lift struct{ Value float64 } }
	}
	if err := json.Unmarshal(must(all.JSON()), &findings); err != nil || findings.Targets[7].Lift.Value != report.Lift.Value {
		t.Errorf("the JSON has %v, and the report %v: %v", findings, report.Lift.Value, err)
	}
}

func TestGoroutinesAndSavedPiecesAddUpToTheWhole(t *testing.T) {
	options := &rankope.Options{Model: must(rankope.LoadModel(input[byte]("model")))}
	start := func() *rankope.Accumulator {
		return must(rankope.NewAccumulator(rankope.Shape{Positions: 4}, rankers(nil, nil), options))
	}
	// With keys, an impression's sampled rankings do not depend on when it is observed.
	keyed := func(first, end int) (*rankope.Log, rankope.Rankers) {
		log, its := part("stream", first, end)
		for key := first; key < end; key++ {
			log.Keys = append(log.Keys, uint64(key))
		}
		return log, its
	}
	halves, group := []*rankope.Accumulator{start(), start()}, sync.WaitGroup{}
	for i := 0; i < 39; i++ {
		group.Add(1)
		go func(i int) {
			defer group.Done()
			one, its := keyed(i, i+1)
			must(0, halves[i%2].Observe(background, one, its))
			must(halves[i%2].Report(0))
		}(i)
	}
	group.Wait()
	total := must(rankope.LoadAccumulator(must(halves[0].Bytes()), options))
	last, its := keyed(39, 40)
	must(0, total.Observe(background, last, its))
	must(0, total.Merge(halves[1]))
	got := numbers(must(total.Report(0)))
	for i, want := range parse[float64](vectors["vector"]["streamed"]) {
		if !(math.Abs(got[i]-want) < 1e-9) {
			t.Errorf("number %d is %v, not %v", i, got[i], want)
		}
	}
}

func TestThreadsChangeNoBit(t *testing.T) {
	log, both := whole()
	with := func(threads int) *rankope.Report {
		options := &rankope.Options{Threads: threads, Examination: "attention"}
		return must(rankope.Evaluate(background, log, both.Logging, both.Targets[0], options))
	}
	if !reflect.DeepEqual(with(1), with(5)) {
		t.Error("the reports differ")
	}
}

func TestAnytimeWidensTheIntervalAndKeepsTheValue(t *testing.T) {
	log, both := whole()
	report := func(anytime bool) *rankope.Report {
		options := &rankope.Options{Estimators: []string{"iips"}, Anytime: anytime}
		return must(rankope.Evaluate(background, log, both.Logging, both.Targets[0], options))
	}
	plain, watched := report(false), report(true)
	if plain.Anytime || !watched.Anytime || plain.Lift.Value != watched.Lift.Value ||
		!(watched.Lift.Low < plain.Lift.Low && plain.Lift.High < watched.Lift.High) {
		t.Errorf("%+v, and at every look %+v", plain.Lift, watched.Lift)
	}
}
