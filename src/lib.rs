//! Off-policy evaluation of rankers from click logs.
#![no_std]
