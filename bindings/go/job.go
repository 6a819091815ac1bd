package rankope

// #include <stdlib.h>
// #include "job.h"
import "C"

import (
	"context"
	"runtime/cgo"
	"unsafe"
)

// A job is one call to the library. job.h says how its slices get there.
type job struct {
	// Allocated apart from the loans, since memory that C sees must hold no Go pointer.
	c     *C.go_job
	loans [C.GO_LOANS]*C.char
	// The first fault in the arguments.
	err error
}

func newJob() *job {
	j := &job{c: new(C.go_job)}
	j.c.dimensions.size = C.sizeof_rankope_dimensions
	return j
}

func (j *job) fail(err error) {
	if j.err == nil {
		j.err = err
	}
}

// lend makes a span of the job, given by its two fields, stand for a slice of the same element.
func lend[Theirs any, Ours uint8 | uint32 | uint64 | float32 | float64](
	j *job, data **Theirs, length *C.size_t, values []Ours,
) {
	if len(values) == 0 {
		return
	}
	*length = C.size_t(len(values))
	j.c.places[j.c.loans] = C.size_t(uintptr(unsafe.Pointer(data)) - uintptr(unsafe.Pointer(j.c)))
	j.loans[j.c.loans] = (*C.char)(unsafe.Pointer(&values[0]))
	j.c.loans++
}

// count converts an argument that C takes unsigned, and that no valid call has above 32 bits.
func (j *job) count(name string, value int) C.size_t {
	if value < 0 || uint64(value) >= 1<<32 {
		j.fail(badArgument(name, "%d is out of range", value))
	}
	return C.size_t(value)
}

// run makes the call, and returns the bytes that it made, if any, and its other results.
func (j *job) run(verb C.go_verb) ([]byte, *C.go_result, error) {
	var result C.go_result
	if j.err != nil {
		return nil, &result, j.err
	}
	p := &j.loans
	failed := C.rankope_go_run(verb, j.c, &result,
		p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8], p[9], p[10], p[11],
		p[12], p[13], p[14], p[15], p[16], p[17], p[18], p[19], p[20], p[21], p[22], p[23],
		p[24], p[25], p[26], p[27], p[28], p[29], p[30], p[31], p[32], p[33], p[34], p[35],
		p[36], p[37], p[38], p[39], p[40], p[41], p[42], p[43], p[44], p[45], p[46], p[47],
		p[48], p[49], p[50], p[51], p[52], p[53], p[54], p[55], p[56], p[57], p[58], p[59],
		p[60], p[61], p[62], p[63], p[64], p[65], p[66], p[67], p[68], p[69], p[70], p[71],
		p[72], p[73], p[74], p[75], p[76], p[77], p[78], p[79], p[80], p[81], p[82], p[83],
		p[84], p[85], p[86], p[87], p[88], p[89], p[90], p[91], p[92], p[93], p[94], p[95])
	if result.bytes != nil {
		defer C.free(unsafe.Pointer(result.bytes))
	}
	if failed != 0 {
		return nil, &result, newError(&result.error)
	}
	made := unsafe.Slice((*byte)(result.bytes), result.len)
	return clone(made), &result, nil
}

// runLong is run for a call that ctx or a failing function of the options can end.
func (j *job) runLong(ctx context.Context, verb C.go_verb, options *Options) ([]byte, *C.go_result, error) {
	if ctx == nil {
		return nil, nil, badArgument("ctx", "it is nil")
	}
	w := &watcher{ctx: ctx, progress: options.Progress, shards: options.Shards, cause: ctx.Err()}
	if w.cause != nil {
		return nil, nil, cancelled(w.cause)
	}
	if w.shards != nil {
		j.c.sharded = 1
	}
	if ctx.Done() != nil || w.progress != nil || w.shards != nil {
		handle := cgo.NewHandle(w)
		defer handle.Delete()
		j.c.watcher = C.uintptr_t(handle)
	}
	made, result, err := j.run(verb)
	if cause := w.stopped(); err != nil && cause != nil {
		return nil, nil, cancelled(cause)
	}
	return made, result, err
}

// view passes bytes as the two arguments that C takes.
func view(data []byte) (*C.uint8_t, C.size_t) {
	if len(data) == 0 {
		return nil, 0
	}
	return (*C.uint8_t)(&data[0]), C.size_t(len(data))
}
