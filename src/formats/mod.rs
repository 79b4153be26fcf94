//! Reading what users write: encodings, YAML, SBML, delimited text, workbooks and Parquet from elsewhere.

pub mod encoding;
pub mod sbml;
pub mod tables;
pub mod yaml;
