package rankope

// #include <rankope.h>
import "C"

import "fmt"

// A Code is the kind of an [Error], and has the number of the C interface's status. It is an error
// itself, so that errors.Is(err, rankope.ErrLog) works.
type Code uint32

// Later versions may add codes.
const (
	ErrNullPointer Code = C.RANKOPE_ERROR_NULL_POINTER // Something that is needed is missing.
	ErrArgument    Code = C.RANKOPE_ERROR_ARGUMENT     // An option or argument is out of range.
	ErrLog         Code = C.RANKOPE_ERROR_LOG          // A column of the log is malformed.
	ErrPolicy      Code = C.RANKOPE_ERROR_POLICY       // A policy is malformed, or contradicts the log.
	ErrBuffer      Code = C.RANKOPE_ERROR_BUFFER       // Too little memory, or too short an output.
	ErrFormat      Code = C.RANKOPE_ERROR_FORMAT       // Stored bytes are damaged.
	ErrMismatch    Code = C.RANKOPE_ERROR_MISMATCH     // Two things do not belong together.
	ErrLimit       Code = C.RANKOPE_ERROR_LIMIT        // A stated limit is exceeded.
	ErrCancelled   Code = C.RANKOPE_ERROR_CANCELLED    // The context ended, or Progress or Shards failed.
	ErrInternal    Code = C.RANKOPE_ERROR_INTERNAL     // A bug in rankope was caught.
)

func (c Code) Error() string { return message(C.RANKOPE_ENUM_STATUS, C.uint32_t(c)) }

// An Error says why a call failed.
type Error struct {
	Code Code
	// Column is the column, option or argument at fault.
	Column string
	// Place is what Index counts: "impression", "candidate", "slot", "element", or "" for nothing.
	Place string
	Index int
	// Message is all of it, such as "clicks, slot 7: a click must be 0 or 1".
	Message string
	cause   error
}

func (e *Error) Error() string { return "rankope: " + e.Message }

// Is matches the error's [Code].
func (e *Error) Is(target error) bool { return target == e.Code }

// Unwrap gives what cancelled a call, such as [context.Canceled].
func (e *Error) Unwrap() error { return e.cause }

func newError(c *C.rankope_error) error {
	err := &Error{
		Code:    Code(c.status),
		Column:  C.GoString(&c.column[0]),
		Message: C.GoString(&c.message[0]),
	}
	if c.place != C.RANKOPE_PLACE_NONE {
		err.Place, err.Index = name(C.RANKOPE_ENUM_PLACE, c.place), int(c.index)
	}
	return err
}

// try makes a call that needs no job.
func try(call func(*C.rankope_error) C.rankope_status) error {
	var c C.rankope_error
	if call(&c) != C.RANKOPE_OK {
		return newError(&c)
	}
	return nil
}

func badArgument(column, format string, values ...any) error {
	text := column + ": " + fmt.Sprintf(format, values...)
	return &Error{Code: ErrArgument, Column: column, Message: text}
}

func cancelled(cause error) error {
	return &Error{Code: ErrCancelled, Message: "cancelled: " + cause.Error(), cause: cause}
}

// tryQuickly is try without an allocation where the call succeeds. One that fails has changed nothing, so it is
// made again to learn why.
func tryQuickly(call func(*C.rankope_error) C.rankope_status) error {
	if call(nil) == C.RANKOPE_OK {
		return nil
	}
	return try(call)
}
