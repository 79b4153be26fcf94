//! The canonical bytes behind content hashes. Stored hashes depend on them: never change this.

use blake3::{Hash, Hasher};

use super::{Cell, Type};

/// BLAKE3 is fast only on long slices.
const BUFFER: usize = 1 << 16;

/// The hash of columns with `rows` cells each.
pub fn of_columns<'a>(
    rows: usize,
    columns: impl Iterator<Item = (&'a str, Type, impl Iterator<Item = Cell<'a>>)>,
) -> Hash {
    let (mut hasher, mut out) = (Hasher::new(), Vec::new());
    for (name, kind, cells) in columns {
        encode_bytes(name.as_bytes(), &mut out);
        out.push(kind as u8);
        out.extend((rows as u64).to_le_bytes());
        for cell in cells {
            encode(cell, &mut out);
            if out.len() >= BUFFER {
                hasher.update(&out);
                out.clear();
            }
        }
    }
    hasher.update(&out).finalize()
}

fn encode(cell: Cell, out: &mut Vec<u8>) {
    out.push(u8::from(cell != Cell::Null));
    match cell {
        Cell::Null => {}
        Cell::Float(x) => out.extend(x.to_le_bytes()),
        Cell::Int(n) => out.extend(n.to_le_bytes()),
        Cell::Bool(b) => out.push(b.into()),
        Cell::Text(text) => encode_bytes(text.as_bytes(), out),
        Cell::Bytes(bytes) => encode_bytes(bytes, out),
        Cell::Date(day) => out.extend(day.to_le_bytes()),
    }
}

fn encode_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    out.extend((bytes.len() as u64).to_le_bytes());
    out.extend(bytes);
}
