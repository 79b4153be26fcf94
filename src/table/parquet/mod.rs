//! Tables to and from Parquet.

mod read;
mod write;

pub use read::{ParquetFile, ParquetReader, TextBudget, for_each_cell, read_parquet};
pub use write::ParquetWriter;

/// How many cells are encoded or decoded at once: few enough to stay in the processor's cache.
const BATCH: usize = 1 << 10;

#[cfg(test)]
mod tests {
    use bytes::Bytes;

    use super::*;
    use crate::table::{Table, Values};

    fn every_type(rows: usize) -> Table {
        let cells = |gap: usize| (0..rows).map(move |row| (row % gap > 0).then_some(row));
        let texts = || cells(5).map(|row| Some("é".repeat(row? % 3)));
        Table::new()
            .with("x", Vec::from_iter(cells(2).map(|row| Some(row? as f64 / 7.0))))
            .with("n", Vec::from_iter(0..rows as i64))
            .with("none", vec![None::<i64>; rows])
            .with("is", Vec::from_iter(cells(3).map(|row| Some(row? % 2 == 0))))
            .with("a.b", Vec::from_iter(texts()))
            .with("file", Values::Bytes(texts().map(|text| Some(text?.into())).collect()))
            .with("day", Values::Date(cells(7).map(|row| Some(row? as i32)).collect()))
    }

    #[test]
    fn every_type_reads_back() {
        for table in [0, 1, 2 * BATCH + 1].map(every_type) {
            let file = ParquetWriter::new(Vec::new(), &table, &[]).unwrap().finish().unwrap();
            assert_eq!(read_parquet(file.into()).unwrap(), table);
        }
    }

    #[test]
    fn pieces_are_written_and_read_across_row_groups() {
        let piece = Table::new().with("n", Vec::from_iter(0..300_000));
        let mut writer = ParquetWriter::new(Vec::new(), &piece, &[]).unwrap();
        writer.write(&piece).unwrap();
        let file = Bytes::from(writer.finish().unwrap());
        let footer = ParquetFile::open(file.clone()).unwrap().footer;
        let groups = Vec::from_iter(footer.row_groups().iter().map(|group| group.num_rows()));
        assert_eq!(groups, [1 << 19, 600_000 - (1 << 19)]);
        let mut reader = ParquetReader::open(file).unwrap();
        assert!(reader.read(300_000).unwrap() == piece);
        assert!(reader.read(300_001).unwrap() == piece);
        assert_eq!(reader.read(1).unwrap().rows(), 0);
    }
}
