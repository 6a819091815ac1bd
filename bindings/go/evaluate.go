package rankope

// #include "job.h"
import "C"

import (
	"context"
	"runtime"
)

// Evaluate estimates what target would have earned on a log that logging made. Unless the options
// bring a model, it fits one.
func Evaluate(ctx context.Context, log *Log, logging, target Policy, options *Options) (*Report, error) {
	if options != nil && options.Shards != nil {
		return nil, badArgument("Shards", "only EvaluateMany can go on to observe them")
	}
	all, err := EvaluateMany(ctx, log, Rankers{logging, []Policy{target}}, options)
	if err != nil {
		return nil, err
	}
	return all.Report(0)
}

// EvaluateMany is [Evaluate] for several targets, which share one fit. The result gives their
// reports and differences. It takes no more impressions, unless the options have Shards: then it must
// go on to observe those.
func EvaluateMany(ctx context.Context, log *Log, rankers Rankers, options *Options) (*Accumulator, error) {
	j := newJob()
	j.setRankers(rankers)
	options = options.own()
	data, result, err := j.runOn(ctx, C.GO_EVALUATE, log, options)
	if err != nil {
		return nil, err
	}
	if options.Shards == nil {
		return &Accumulator{data: data}, nil
	}
	if model := data[result.model_at:]; len(model) > 0 {
		if options.Model, err = LoadModel(model); err != nil {
			return nil, err
		}
	}
	return &Accumulator{data: clone(data[:result.model_at]), options: options}, nil
}

// Fit fits a click model to the whole log. With nil rankers, it serves any. Otherwise it also learns
// from their scores, and needs the same rankers wherever it is used.
func Fit(ctx context.Context, log *Log, rankers *Rankers, options *Options) (*Model, error) {
	j := newJob()
	if rankers != nil {
		j.setRankers(*rankers)
	}
	data, _, err := j.runOn(ctx, C.GO_FIT, log, options.own())
	if err != nil {
		return nil, err
	}
	return LoadModel(data)
}

func (j *job) runOn(ctx context.Context, verb C.go_verb, log *Log, options *Options) ([]byte, *C.go_result, error) {
	j.setLog(log)
	j.setOptions(options, runtime.GOMAXPROCS(0))
	return j.runLong(ctx, verb, options)
}
