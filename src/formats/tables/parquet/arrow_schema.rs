//! Which columns of a Parquet file are durations. Only the writer's Arrow schema tells them from
//! integers: a flatbuffer in the file's metadata, laid out by Arrow's `Message.fbs` and `Schema.fbs`.

use base64::prelude::{BASE64_STANDARD, Engine};

pub const KEY: &str = "ARROW:schema";

/// The numbers of the slots that are read.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_TYPE_TAG: usize = 2;
const FIELD_DICTIONARY: usize = 4;

const DURATION_TAG: u8 = 18;

/// Whether each column is a duration, unless the schema is damaged.
pub fn durations(base64: &str) -> Option<Vec<bool>> {
    let bytes = BASE64_STANDARD.decode(base64).ok()?;
    // A marker and a length may come first.
    let buffer = Flatbuffer(if bytes.starts_with(&[0xff; 4]) { bytes.get(8..)? } else { &bytes });
    let schema = buffer.follow(buffer.slot(buffer.follow(0)?, MESSAGE_HEADER)?)?;
    let fields = buffer.follow(buffer.slot(schema, SCHEMA_FIELDS)?)?;
    let is_duration = |index: usize| {
        let field = buffer.follow(fields + 4 * (index + 1))?;
        let [tag] = buffer.bytes(buffer.slot(field, FIELD_TYPE_TAG)?)?;
        Some(tag == DURATION_TAG && buffer.slot(field, FIELD_DICTIONARY).is_none())
    };
    (0..u32::from_le_bytes(buffer.bytes(fields)?) as usize).map(is_duration).collect()
}

struct Flatbuffer<'a>(&'a [u8]);

impl Flatbuffer<'_> {
    fn bytes<const N: usize>(&self, at: usize) -> Option<[u8; N]> {
        self.0.get(at..)?.first_chunk().copied()
    }

    /// Where the offset at `at` leads.
    fn follow(&self, at: usize) -> Option<usize> {
        at.checked_add(u32::from_le_bytes(self.bytes(at)?) as usize)
    }

    /// Where a table keeps a slot, if it has it. A table begins with the distance back to its
    /// vtable, which has its own size, that of the table, and then each slot's offset or 0.
    fn slot(&self, table: usize, slot: usize) -> Option<usize> {
        let vtable = table.checked_sub_signed(i32::from_le_bytes(self.bytes(table)?) as isize)?;
        let entry = |at: usize| Some(usize::from(u16::from_le_bytes(self.bytes(vtable + at)?)));
        let (size, at) = (entry(0)?, 4 + 2 * slot);
        entry(at).filter(|&offset| at < size && offset > 0).map(|offset| table + offset)
    }
}
