package rankope

// #include <stdint.h>
import "C"

import (
	"context"
	"fmt"
	"runtime/cgo"
	"sync"
)

// A watcher follows one call, from any of the library's threads.
type watcher struct {
	ctx      context.Context
	progress func(float64)
	mutex    sync.Mutex
	cause    error
}

func (w *watcher) stopped() error {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	return w.cause
}

// tell runs the caller's function on a goroutine of its own, because neither a panic nor
// runtime.Goexit may unwind through the library.
func tell(progress func(float64), done float64) error {
	outcome := make(chan error)
	go func() {
		returned := false
		defer func() {
			if value := recover(); !returned {
				outcome <- fmt.Errorf("Progress did not return: %v", value)
			}
			close(outcome)
		}()
		progress(done)
		returned = true
	}()
	return <-outcome
}

//export rankopeGoProgress
func rankopeGoProgress(handle C.uintptr_t, done C.double) C.int32_t {
	w := cgo.Handle(handle).Value().(*watcher)
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if w.cause == nil && w.progress != nil {
		w.cause = tell(w.progress, float64(done))
	}
	if w.cause == nil {
		w.cause = w.ctx.Err()
	}
	if w.cause != nil {
		return 1
	}
	return 0
}
