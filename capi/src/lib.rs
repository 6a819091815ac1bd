//! `librankope.a` and `librankope.so`, which export the C functions of `functions/`.
#![no_std]

use rankope_capi_functions as _;
