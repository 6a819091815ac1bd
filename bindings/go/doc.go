// Package rankope estimates, from a click log, how many clicks another ranker would have earned.
//
// [Evaluate] is the one call. A server uses [Draw] to rank and to log propensities, and an
// [Accumulator] to judge other rankers as the clicks come in.
//
// Slices are read in place, and not kept: do not change them during a call. Everything may be used
// from many goroutines at once. A wrong call returns an [*Error]. A doubtful estimate is no error:
// it has warnings in its [Report]. Positions count from 1, and indices from 0.
//
// [Log], [Options], [Slots], [Report], [FitSummary], [Model] and [Error] may gain fields, so name the
// fields in their literals. The other structs that have exported fields never change.
//
// The package links the library that pkg-config knows as rankope. With the build tag
// rankope_checkout it links target/release/librankope.a of the checkout that it lies in.
package rankope
