//go:build rankope_checkout

package rankope

// #cgo CFLAGS: -I${SRCDIR}/../../include
// #cgo LDFLAGS: -L${SRCDIR}/../../target/release -l:librankope.a -lpthread -ldl -lm
import "C"
