//! sispipe.
