//! Advice on the refusals of `master`.
