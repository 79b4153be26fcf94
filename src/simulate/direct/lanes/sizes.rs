//! The sizes that the parts of the lanes agree on.

/// The most realizations that run side by side.
pub const LANES: usize = 64;

/// The ticks between two looks for halted lanes.
pub const ROUND: usize = 64;

/// How many cells the tick rate is cut into: a tick takes 16 random bits.
pub const CELLS: f64 = 65536.0;

/// From so many `times` on, lanes record without halting.
pub const MANY_TIMES: usize = 64;
