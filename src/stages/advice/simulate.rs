//! Advice on the refusals of `simulate`.
