package rankope

// #include "job.h"
import "C"

import (
	"runtime/cgo"
	"unsafe"
)

// A Pass is one pass of a fit over the Shards of its [Options]. Any number of goroutines may share it,
// and it may be sent to other machines that have the same version of the library.
//
// Its sums start as zeros, and have the length of those that Shards was given.
type Pass []byte

// Encode makes the shard of some impressions. It serves every pass of this fit, and
// shards may be joined end to end. The rankers are of the kinds that started the fit, or nil.
func (p Pass) Encode(log *Log, rankers *Rankers) ([]byte, error) {
	j := p.job()
	j.setLog(log)
	if rankers != nil {
		j.setRankers(*rankers)
	}
	shard, _, err := j.run(C.GO_ENCODE)
	return shard, err
}

// Add adds a shard to sums. A call that fails leaves them as they were.
func (p Pass) Add(shard, sums []byte) error {
	j := p.job()
	// Only as much of the workspace is touched as the shard's longest list needs.
	j.c.dimensions.max_slots = C.RANKOPE_MAX_POSITION
	lend(j, &j.c.shard.data, &j.c.shard.len, shard)
	lend(j, &j.c.accumulator.data, &j.c.accumulator.len, sums)
	_, _, err := j.run(C.GO_ADD)
	return err
}

// Merge adds other sums of this pass to sums.
func (p Pass) Merge(sums, other []byte) error {
	pass, passLength := view(p)
	own, ownLength := view(sums)
	theirs, theirLength := view(other)
	return try(func(e *C.rankope_error) C.rankope_status {
		return C.rankope_shard_merge(pass, passLength, own, ownLength, theirs, theirLength, e)
	})
}

func (p Pass) job() *job {
	j := newJob()
	lend(j, &j.c.pass.data, &j.c.pass.len, []byte(p))
	return j
}

//export rankopeGoShards
func rankopeGoShards(
	handle C.uintptr_t, pass *C.uint8_t, passLength C.size_t, sums *C.uint8_t, sumsLength C.size_t,
) C.int32_t {
	w := cgo.Handle(handle).Value().(*watcher)
	return w.ask("Shards", func() error {
		// The caller may keep what it is given, so it gets Go's own memory.
		own := make([]byte, sumsLength)
		err := w.shards(clone(unsafe.Slice((*byte)(pass), passLength)), own)
		copy(unsafe.Slice((*byte)(sums), sumsLength), own)
		return err
	})
}
