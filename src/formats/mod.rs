//! Reading what users write: YAML, SBML, delimited text, and Parquet from elsewhere.

pub mod import;
pub mod sbml;
pub mod yaml;
