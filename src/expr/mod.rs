//! The expression language of rates, parameters and conditions.
//!
//! An [`Expr`] is what the user wrote, with names. Binding it gives a [`Formula`], in which
//! parameters are folded to numbers and variables are indices. Conditions are 1 or 0.

mod affine;
pub mod decimal;
mod derivative;
mod eval;
mod guard;
mod interval;
mod parse;
mod polynomial;
mod print;
mod simplify;
mod slope;
mod template;
mod term;
#[cfg(test)]
mod tests;
mod undefined;

pub use affine::Affine;
pub use eval::EXACT_LIMIT;
pub use interval::Interval;
pub use parse::{is_name, parse_number};
pub use print::format_number;
pub use slope::Moving;
pub use template::{NamePart, Symbol, Template};
pub use term::{Binary, Expr, Formula, Term, Unary, constant};
