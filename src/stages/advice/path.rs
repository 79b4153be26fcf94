//! Advice on the refusals of `path`.
