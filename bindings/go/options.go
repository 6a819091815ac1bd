package rankope

// #include "job.h"
import "C"

import "strings"

// Options are the settings of a call. A field left at zero has the recommended value, and so has
// every field of a nil *Options. Names are those of the command's flags.
type Options struct {
	// Paper starts from the method as published, which the other fields then override.
	Paper bool
	// What to estimate, such as "ed-dr" and "rips".
	Estimators []string
	// What a list earns: "clicks", "dcg", "any-click" or "mrr". Or give a click's Worth, from position 1 on.
	Metric string
	Worth  []float64
	// The weights of ED-DR and LE-IIPS, such as "shown" or "pooled".
	Weights string
	// The examination model to fit, such as "position" or "attention".
	Examination string
	// A known examination at each position, in any scale.
	Curve []float64
	// The largest weight, from 1 to math.Inf(1).
	Clip float64
	// The level of the intervals, from 0.5 to 0.9999.
	Confidence float64
	// Seeds the sampled rankings.
	Seed uint64
	// Rankings sampled per impression, the most passes of a fit, and the published fit's folds.
	Draws, Passes, Folds int
	// How many positions away INTERPOL counts a click.
	Window *int
	// A fitted model to use in place of a fit. It should not have seen these clicks.
	Model *Model
	// Any bytes to keep with a fitted model, such as the names of its features.
	Label []byte
	// The default is GOMAXPROCS for a whole log, and 1 for observing. Results do not depend on it.
	Threads int
	// The most bytes of scratch memory. A call that needs more returns [ErrBuffer]. That memory is
	// not Go's, so GOMEMLIMIT misses it. The default is the machine's; in a container, set it.
	MaxMemory int
	// Is told the share of a fit or an evaluation that is done, from any goroutine, one call at a
	// time. If it panics, the call ends with [ErrCancelled].
	Progress func(done float64)
	// The instructions to use, such as "scalar".
	VectorUnit string
	// How many positions fill a row of the page, if it is a grid.
	Grid int
	// Skips the checks of the log. Otherwise their findings become warnings, and a leaked feature
	// is left out of the fit.
	Unchecked bool
	// The features that stay in the fit whatever the checks say, counting those of the context first.
	KeptFeatures []uint32
	// For [NewAccumulator]: the OutcomeWidth and the SegmentCount of the logs to come, and whether any
	// has SampleWeights.
	Outcomes, Segments int
	Weighted           bool
	// The rest of a log that is too large for memory. The call's log is then a uniform sample of whole
	// clusters, and the fit counts both. It is called for each pass, and adds every impression that is
	// not in the sample to sums, once. An error or a panic ends the call with [ErrCancelled].
	Shards func(pass Pass, sums []byte) error
	// Makes the intervals hold at every look as the log grows, and not only at one. They are then up to
	// about twice as wide.
	Anytime bool
	// The names of the logger and then of each target. An accumulator keeps them, and refuses sums and
	// tokens of other rankers. Each has at most 64 bytes, and no comma.
	Names []string
}

func (j *job) setOptions(o *Options, threads int) {
	c := &j.c.options
	if o.Paper {
		C.rankope_options_init_paper(c, C.sizeof_rankope_options)
	} else {
		C.rankope_options_init(c, C.sizeof_rankope_options)
	}
	if len(o.Estimators) > 0 {
		c.estimators = 0
	}
	for _, estimator := range o.Estimators {
		var code C.uint32_t
		if estimator == "" {
			j.fail(badArgument("Estimators", "a name is empty"))
		}
		j.choose(&code, C.RANKOPE_ENUM_ESTIMATOR, "Estimators", estimator)
		c.estimators |= 1 << code
	}
	if len(o.Worth) > 0 {
		c.metric = C.RANKOPE_METRIC_CUSTOM
	}
	j.choose(&c.metric, C.RANKOPE_ENUM_METRIC, "Metric", o.Metric)
	j.choose(&c.weights, C.RANKOPE_ENUM_WEIGHTS, "Weights", o.Weights)
	j.choose(&c.examination, C.RANKOPE_ENUM_EXAMINATION, "Examination", o.Examination)
	j.choose(&c.vector_unit, C.RANKOPE_ENUM_VECTOR_UNIT, "VectorUnit", o.VectorUnit)
	override(&c.clip, C.double(o.Clip))
	override(&c.confidence, C.double(o.Confidence))
	override(&c.seed, C.uint64_t(o.Seed))
	override(&c.draws, C.uint32_t(j.count("Draws", o.Draws)))
	override(&c.passes, C.uint32_t(j.count("Passes", o.Passes)))
	override(&c.folds, C.uint32_t(j.count("Folds", o.Folds)))
	c.grid = C.uint64_t(j.count("Grid", o.Grid))
	if o.Anytime {
		c.anytime = 1
	}
	if o.Unchecked {
		c.unchecked = 1
	}
	if o.Window != nil {
		c.window = C.uint32_t(j.count("Window", *o.Window))
	}
	override(&threads, o.Threads)
	c.threads = j.count("Threads", threads)
	if o.MaxMemory < 0 {
		j.fail(badArgument("MaxMemory", "it is negative"))
	}
	j.c.memory = C.size_t(o.MaxMemory)
	lend(j, &c.metric_weights.data, &c.metric_weights.len, o.Worth)
	lend(j, &c.curve.data, &c.curve.len, o.Curve)
	lend(j, &c.kept_features.data, &c.kept_features.len, o.KeptFeatures)
	lend(j, &c.label.data, &c.label.len, o.Label)
	lend(j, &c.names.data, &c.names.len, []byte(strings.Join(o.Names, ",")))
	if o.Model != nil {
		if len(o.Model.data) == 0 {
			j.fail(badArgument("Model", "it came from neither Fit nor LoadModel"))
		}
		lend(j, &c.model.data, &c.model.len, o.Model.data)
	}
}

func override[T ~float64 | ~uint32 | ~uint64 | int](field *T, value T) {
	if value != 0 {
		*field = value
	}
}

// own copies the options, so that the caller may go on to change them.
func (o *Options) own() *Options {
	if o == nil {
		return &Options{}
	}
	own := *o
	own.Estimators, own.Label, own.Names = clone(o.Estimators), clone(o.Label), clone(o.Names)
	own.Worth, own.Curve, own.KeptFeatures = clone(o.Worth), clone(o.Curve), clone(o.KeptFeatures)
	if o.Window != nil {
		window := *o.Window
		own.Window = &window
	}
	return &own
}

func clone[T any](values []T) []T { return append([]T(nil), values...) }
