package rankope_test

import (
	"errors"
	"math"
	"testing"

	"rankope"
)

func keyed(from, to int) (*rankope.Log, rankope.Rankers) {
	log, both := part("log", from, to)
	log.Keys = nil
	for key := from; key < to; key++ {
		log.Keys = append(log.Keys, uint64(key))
	}
	return log, both
}

// sharded evaluates the log from a sample of half of it, and shards of this size.
func sharded(size int) *rankope.Report {
	var shards [][]byte
	options := &rankope.Options{Shards: func(pass rankope.Pass, sums []byte) error {
		for from := 100 + size*len(shards); from < 200; from += size {
			log, both := keyed(from, from+size)
			shards = append(shards, must(pass.Encode(log, &both)))
		}
		for _, shard := range shards {
			own := make([]byte, len(sums))
			if err := pass.Add(shard, own); err != nil {
				return err
			}
			if err := pass.Merge(sums, own); err != nil {
				return err
			}
		}
		return nil
	}}
	log, both := keyed(0, 100)
	all := must(rankope.EvaluateMany(background, log, both, options))
	log, both = keyed(100, 200)
	return must(must(all, all.Observe(background, log, both)).Report(0))
}

func TestShardsCountInTheFitHoweverTheyAreCut(t *testing.T) {
	log, both := keyed(0, 200)
	held := must(must(rankope.EvaluateMany(background, log, both, nil)).Report(0))
	one, many := sharded(100), sharded(10)
	if one.Impressions != 200 || one.Fit.Impressions != 200 {
		t.Errorf("got %+v", one)
	}
	if math.Abs(one.Lift.Value-many.Lift.Value) > 1e-8 || math.Abs(one.Lift.Value-held.Lift.Value) > held.Lift.StdError {
		t.Errorf("got %v and %v for %v", one.Lift, many.Lift, held.Lift)
	}
}

func TestAFailedPassEndsTheCall(t *testing.T) {
	log, both := keyed(0, 100)
	full := errors.New("the disk is full")
	options := &rankope.Options{Shards: func(rankope.Pass, []byte) error { return full }}
	if _, err := rankope.Fit(background, log, &both, options); !errors.Is(err, full) {
		t.Errorf("got %v", err)
	}
	options.Shards = func(rankope.Pass, []byte) error { panic("a bug") }
	if _, err := rankope.Fit(background, log, &both, options); !errors.Is(err, rankope.ErrCancelled) {
		t.Errorf("got %v", err)
	}
	if err := rankope.Pass(nil).Add(nil, nil); !errors.Is(err, rankope.ErrFormat) {
		t.Errorf("got %v", err)
	}
}
