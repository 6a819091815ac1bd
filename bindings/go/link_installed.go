//go:build !rankope_checkout

package rankope

// #cgo pkg-config: rankope
import "C"
