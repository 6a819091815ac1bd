module frozen

go 1.19

require rankope v0.0.0

replace rankope => ../../../bindings/go
