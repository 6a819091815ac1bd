//go:build rankope_checkout

package rankope

// #cgo !darwin LDFLAGS: -L${SRCDIR}/../../target/release -Wl,-Bstatic -lrankope -Wl,-Bdynamic
// #cgo darwin LDFLAGS: ${SRCDIR}/../../target/release/librankope.a
// #cgo LDFLAGS: -lpthread -ldl -lm
import "C"
