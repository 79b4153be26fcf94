//! Expanding a model with `indices`, `define`, `where` or `forcing` into one with ordinary names.
//!
//! The numerics never see a group. Each formula is first resolved, which ties every name to its
//! declaration and finds most mistakes. It is then written out at each position of its indices.
//! An array's values go into the formulas, except for elements that are set or swept, which stay
//! parameters. Sums and events visit only the positions where they may not be zero.
//!
//! A count, a computed subscript or a `where` may read a swept parameter. The sweep is then split
//! into parts that each have one value of it, and each part has an expansion of its own.

mod arrays;
mod constants;
mod declarations;
mod draws;
mod elements;
mod forcing;
mod formula;
mod indices;
mod names;
mod parts;
mod stop;
mod support;
mod writer;

pub use declarations::{GroupedStage, Layer};
pub use parts::{Expansion, expand};
