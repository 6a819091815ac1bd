package rankope

// #include "job.h"
import "C"

import (
	"context"
	"sort"
	"strings"
	"sync"
	"unsafe"
)

// An Accumulator holds the sums behind reports, in a size that does not grow with the impressions.
// A call that fails leaves it as it was. Calls on one take turns; for more throughput, merge several.
type Accumulator struct {
	mutex   sync.Mutex
	data    []byte
	options *Options
}

// A Shape is what an accumulator must know of the logs to come.
type Shape struct {
	// The deepest position. Any past it are reported with it.
	Positions int
	// Whether the logs have Clusters.
	Clustered bool
}

// NewAccumulator makes an empty one. Of the rankers, only the kinds and parameters count here, so
// their slices may be nil, but an [Experiment] needs one row of shares, which may change from call to
// call. ED-DR needs a Model in the options.
func NewAccumulator(shape Shape, rankers Rankers, options *Options) (*Accumulator, error) {
	j, options := newJob(), options.own()
	j.setRankers(rankers)
	j.setOptions(options, 1)
	j.c.dimensions.targets = j.c.targets
	if rankers.Logging.isExperiment {
		j.c.dimensions.treatments = j.c.targets
	}
	j.c.dimensions.max_position = j.count("Positions", shape.Positions)
	if shape.Clustered {
		j.c.dimensions.clustered = 1
	}
	if options.Weighted {
		j.c.dimensions.weighted = 1
	}
	j.c.dimensions.outcomes = j.count("Outcomes", options.Outcomes)
	j.c.dimensions.segments = j.count("Segments", options.Segments)
	data, _, err := j.run(C.GO_START)
	if err != nil {
		return nil, err
	}
	return &Accumulator{data: data, options: options}, nil
}

// LoadAccumulator copies what [Accumulator.Bytes] gave, and refuses it if it is damaged. The options
// matter only for observing, and must then be those that it was made with.
func LoadAccumulator(saved []byte, options *Options) (*Accumulator, error) {
	a := &Accumulator{data: clone(saved), options: options.own()}
	err := a.try(func(data *C.uint8_t, length C.size_t, e *C.rankope_error) C.rankope_status {
		return C.rankope_accumulator_check(data, length, e)
	})
	if err != nil {
		return nil, err
	}
	return a, nil
}

// locked gives use the accumulator's bytes to itself.
func (a *Accumulator) locked(use func(data []byte) error) error {
	if a == nil {
		return badArgument("accumulator", "it is nil")
	}
	a.mutex.Lock()
	defer a.mutex.Unlock()
	return use(a.data)
}

func (a *Accumulator) try(call func(*C.uint8_t, C.size_t, *C.rankope_error) C.rankope_status) error {
	return a.locked(func(own []byte) error {
		data, length := view(own)
		return try(func(e *C.rankope_error) C.rankope_status { return call(data, length, e) })
	})
}

// Observe adds one impression or a batch. The kinds of policy must be those that it was made with.
func (a *Accumulator) Observe(ctx context.Context, log *Log, rankers Rankers) error {
	_, err := a.add(ctx, C.GO_OBSERVE, log, rankers)
	return err
}

func (a *Accumulator) add(ctx context.Context, verb C.go_verb, log *Log, rankers Rankers) (made []byte, err error) {
	j := newJob()
	j.setLog(log)
	j.setRankers(rankers)
	err = a.locked(func(data []byte) (err error) {
		if a.options == nil {
			return badArgument("accumulator", "only one from NewAccumulator or LoadAccumulator observes")
		}
		j.setOptions(a.options, 1)
		lend(j, &j.c.accumulator.data, &j.c.accumulator.len, data)
		made, _, err = j.runLong(ctx, verb, &Options{})
		return err
	})
	return made, err
}

// SetIntervals sets the level of its intervals, and whether they hold at every look.
func (a *Accumulator) SetIntervals(confidence float64, anytime bool) error {
	var flag C.uint32_t
	if anytime {
		flag = 1
	}
	return a.try(func(data *C.uint8_t, length C.size_t, e *C.rankope_error) C.rankope_status {
		return C.rankope_accumulator_set_intervals(data, length, C.double(confidence), flag, e)
	})
}

// Merge adds the impressions and the late clicks of other, which must be of the same experiment. Under the
// default model, or with Names, it may have been scored by another model. A refusal says what differs.
func (a *Accumulator) Merge(other *Accumulator) error {
	// A copy, so that no two locks are ever held together.
	copied, err := other.snapshot()
	if err != nil {
		return err
	}
	theirs, theirLength := view(copied.data)
	return a.try(func(data *C.uint8_t, length C.size_t, e *C.rankope_error) C.rankope_status {
		return C.rankope_accumulator_merge(data, length, theirs, theirLength, e)
	})
}

// Bytes gives a checksummed copy to save or to send.
func (a *Accumulator) Bytes() ([]byte, error) {
	copied, err := a.snapshot()
	if err != nil {
		return nil, err
	}
	var used C.size_t
	err = copied.try(func(data *C.uint8_t, length C.size_t, e *C.rankope_error) C.rankope_status {
		return C.rankope_accumulator_seal(data, length, &used, e)
	})
	return copied.data[:used], err
}

// JSON gives the findings on every target, under the keys of the command's JSON.
func (a *Accumulator) JSON() ([]byte, error) {
	return a.text(func(data *C.uint8_t, length C.size_t, text *C.char, room C.size_t, used *C.size_t, e *C.rankope_error) C.rankope_status {
		return C.rankope_accumulator_json(data, length, text, room, used, e)
	})
}

// Prometheus gives the findings as Prometheus scrapes them, with these labels on every sample.
func (a *Accumulator) Prometheus(labels map[string]string) ([]byte, error) {
	var pairs []string
	for name, value := range labels {
		if strings.ContainsRune(name+value, 0) {
			return nil, badArgument("labels", "one has a NUL in it")
		}
		pairs = append(pairs, name+"\x00"+value+"\x00")
	}
	sort.Strings(pairs)
	joined, count := view([]byte(strings.Join(pairs, "")))
	return a.text(func(data *C.uint8_t, length C.size_t, text *C.char, room C.size_t, used *C.size_t, e *C.rankope_error) C.rankope_status {
		return C.rankope_accumulator_prometheus(data, length, (*C.char)(unsafe.Pointer(joined)), count, text, room, used, e)
	})
}

func (a *Accumulator) text(call func(*C.uint8_t, C.size_t, *C.char, C.size_t, *C.size_t, *C.rankope_error) C.rankope_status) ([]byte, error) {
	copied, err := a.snapshot()
	if err != nil {
		return nil, err
	}
	var used C.size_t
	write := func(text *C.char, room int) error {
		return copied.try(func(data *C.uint8_t, length C.size_t, e *C.rankope_error) C.rankope_status {
			return call(data, length, text, C.size_t(room), &used, e)
		})
	}
	if err := write(nil, 0); err != nil {
		return nil, err
	}
	text := make([]byte, used+1)
	if err := write((*C.char)(unsafe.Pointer(&text[0])), len(text)); err != nil {
		return nil, err
	}
	return text[:used], nil
}

// snapshot gives the sums as they stand, for work that need not hold up those who observe.
func (a *Accumulator) snapshot() (*Accumulator, error) {
	copied := new(Accumulator)
	return copied, a.locked(func(data []byte) error { copied.data = clone(data); return nil })
}

// Report gives the findings on one target. It fails if there are no impressions, or if the target
// has nothing in common with them.
func (a *Accumulator) Report(target int) (*Report, error) {
	copied, err := a.snapshot()
	if err != nil {
		return nil, err
	}
	var report *Report
	err = copied.try(func(data *C.uint8_t, length C.size_t, e *C.rankope_error) C.rankope_status {
		c := C.rankope_report{size: C.sizeof_rankope_report}
		info := C.rankope_accumulator_info{size: C.sizeof_rankope_accumulator_info}
		status := C.rankope_accumulator_report(data, length, C.size_t(target), &c, e)
		if status == C.RANKOPE_OK {
			report, status = newReport(&c), C.rankope_accumulator_describe(data, length, &info, e)
		}
		for at := C.size_t(1); status == C.RANKOPE_OK && at <= info.positions; at++ {
			part := C.rankope_position_report{size: C.sizeof_rankope_position_report}
			status = C.rankope_accumulator_position(data, length, C.size_t(target), at, &part, e)
			if part.slots > 0 {
				report.Positions = append(report.Positions, newPosition(int(at), &part))
			}
		}
		for at := C.size_t(0); status == C.RANKOPE_OK && at < info.outcomes; at++ {
			part := C.rankope_outcome_report{size: C.sizeof_rankope_outcome_report}
			status = C.rankope_accumulator_outcome(data, length, C.size_t(target), at, &part, e)
			report.Outcomes = append(report.Outcomes, newOutcome(&part))
		}
		for at := C.size_t(0); status == C.RANKOPE_OK && at < info.segments; at++ {
			part := C.rankope_segment_report{size: C.sizeof_rankope_segment_report}
			status = C.rankope_accumulator_segment(data, length, C.size_t(target), at, &part, e)
			if part.impressions > 0 {
				report.Segments = append(report.Segments, newSegment(int(at), &part))
			}
		}
		return status
	})
	if err == nil {
		err = copied.addControl(target, report)
	}
	if err != nil {
		return nil, err
	}
	return report, nil
}

// Difference gives the recommended value of target less that of other, with a paired interval.
func (a *Accumulator) Difference(target, other int) (Estimate, error) {
	var c C.rankope_estimate
	err := a.try(func(data *C.uint8_t, length C.size_t, e *C.rankope_error) C.rankope_status {
		return C.rankope_accumulator_difference(data, length, C.size_t(target), C.size_t(other), &c, e)
	})
	return newEstimate(&c), err
}
