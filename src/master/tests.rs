//! The solvers against closed forms, reference values and one another.
