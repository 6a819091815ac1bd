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
	shards   func(Pass, []byte) error
	mutex    sync.Mutex
	cause    error
}

func (w *watcher) stopped() error {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	return w.cause
}

// isolated runs the caller's function on a goroutine of its own, because neither a panic nor
// runtime.Goexit may unwind through the library.
func isolated(name string, call func() error) error {
	outcome := make(chan error, 1)
	go func() {
		returned := false
		defer func() {
			if value := recover(); !returned {
				outcome <- fmt.Errorf("%s did not return: %v", name, value)
			}
		}()
		outcome <- call()
		returned = true
	}()
	return <-outcome
}

// ask runs any call of the caller's, and gives the library 1 if it is to stop.
func (w *watcher) ask(name string, call func() error) C.int32_t {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if w.cause == nil && call != nil {
		w.cause = isolated(name, call)
	}
	if w.cause == nil {
		w.cause = w.ctx.Err()
	}
	if w.cause != nil {
		return 1
	}
	return 0
}

//export rankopeGoProgress
func rankopeGoProgress(handle C.uintptr_t, done C.double) C.int32_t {
	w := cgo.Handle(handle).Value().(*watcher)
	if w.progress == nil {
		return w.ask("Progress", nil)
	}
	return w.ask("Progress", func() error {
		w.progress(float64(done))
		return nil
	})
}
