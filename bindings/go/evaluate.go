package rankope

// #include "job.h"
import "C"

import (
	"context"
	"runtime"
)

// Evaluate estimates what target would have earned on a log that logging made. Unless the options
// bring a model, it cross-fits one.
func Evaluate(ctx context.Context, log *Log, logging, target Policy, options *Options) (*Report, error) {
	all, err := EvaluateMany(ctx, log, Rankers{logging, []Policy{target}}, options)
	if err != nil {
		return nil, err
	}
	return all.Report(0)
}

// EvaluateMany is [Evaluate] for several targets, which share one fit. The result gives their
// reports and differences, and takes no more impressions.
func EvaluateMany(ctx context.Context, log *Log, rankers Rankers, options *Options) (*Accumulator, error) {
	j := newJob()
	j.setRankers(rankers)
	data, err := j.runOn(ctx, C.GO_EVALUATE, log, options)
	if err != nil {
		return nil, err
	}
	return &Accumulator{data: data}, nil
}

// Fit fits a click model to the whole log. With nil rankers, it serves any. Otherwise it also learns
// from their scores, and needs the same rankers wherever it is used.
func Fit(ctx context.Context, log *Log, rankers *Rankers, options *Options) (*Model, error) {
	j := newJob()
	if rankers != nil {
		j.setRankers(*rankers)
	}
	data, err := j.runOn(ctx, C.GO_FIT, log, options)
	if err != nil {
		return nil, err
	}
	return LoadModel(data)
}

func (j *job) runOn(ctx context.Context, verb C.go_verb, log *Log, options *Options) ([]byte, error) {
	options = options.own()
	j.setLog(log)
	j.setOptions(options, runtime.GOMAXPROCS(0))
	return j.runLong(ctx, verb, options.Progress)
}
