//! A model's series, element by element, from lists or from a file.

use std::path::Path;

use super::arrays::read_file;
use super::names::{Context, Family, NameRole};
use super::stop::{Attempt, mistake};
use super::writer::{Place, Writer};
use crate::collections::SortedMap;
use crate::diagnostic::Sources;
use crate::expr::{Template, Term};
use crate::formats::tables::read_series;
use crate::formats::yaml::Spanned;
use crate::pipeline::entries::ArrayFile;
use crate::pipeline::file::Named;
use crate::pipeline::plain::{PlainSeries, SeriesEntries};
use crate::pipeline::series::{Interpolation, Points, SeriesFile};
use crate::text::counted;

/// The times and the values of each element.
type Columns = Vec<[SeriesEntries; 2]>;

/// Adds to `files` the hash of what each file gave, by its label among the facts.
pub fn expand(
    written: &Named<SeriesFile>,
    writer: &Writer,
    folder: &Path,
    files: &mut SortedMap<String, blake3::Hash>,
    sources: &mut Sources,
) -> Attempt<Vec<PlainSeries>> {
    let mut all = Vec::new();
    for (key, series) in written {
        let family = &writer.declarations.names.family(key, NameRole::Series)?;
        let mut places = Vec::new();
        writer.each(&family.indices, &[], &writer.place(key.span, []), &mut |place| {
            places.push(place.clone());
            Ok(())
        })?;
        let reader = SeriesReader { writer, family, series, places: &places };
        let is_linear = series.interpolate == Interpolation::Linear;
        let columns = match &series.file {
            None => reader.lists()?,
            Some(file) => {
                let columns = reader.file(file, folder, sources)?;
                files.insert(format!("forcing.{}", key.value), content_hash(&columns, is_linear));
                columns
            }
        };
        for (place, [times, values]) in places.iter().zip(columns) {
            let name = key.with(writer.element_name(family, place));
            all.push(PlainSeries { name, times, values, is_linear });
        }
    }
    Ok(all)
}

fn content_hash(columns: &Columns, is_linear: bool) -> blake3::Hash {
    let numbers = columns.iter().flatten().flatten().filter_map(|entry| entry.as_number());
    let bytes = numbers.flat_map(f64::to_le_bytes).chain([u8::from(is_linear)]);
    blake3::hash(&Vec::from_iter(bytes))
}

struct SeriesReader<'a> {
    writer: &'a Writer<'a>,
    family: &'a Family,
    series: &'a SeriesFile,
    /// That of each element.
    places: &'a [Place],
}

impl SeriesReader<'_> {
    fn lists(&self) -> Attempt<Columns> {
        let (key, SeriesFile { times, values, .. }) = (&self.family.key.value, self.series);
        let (at, of) = (self.list(times)?, self.list(values)?);
        if at.len() != of.len() {
            let (given, needed) = (counted(of.len(), "value"), counted(at.len(), "time"));
            let message = format!("the series `{key}` has {given} for {needed}");
            return mistake(values.span, message, "give one value for each time");
        }
        self.places
            .iter()
            .map(|place| Ok([self.write(at, place)?, self.write(of, place)?]))
            .collect()
    }

    fn list<'b>(&self, points: &'b Spanned<Points>) -> Attempt<&'b [Spanned<Template>]> {
        let key = &self.family.key.value;
        match &points.value {
            Points::List(items) if items.is_empty() => mistake(
                points.span,
                format!("the series `{key}` is empty"),
                "give a time and its value",
            ),
            Points::List(items) => Ok(items),
            Points::Column(name) => mistake(
                points.span,
                format!("the series `{key}` has no `file` in which to find the column `{name}`"),
                "add `file`, or write a list in `[ ]`",
            ),
        }
    }

    fn write(&self, items: &[Spanned<Template>], place: &Place) -> Attempt<SeriesEntries> {
        let entry = |item: &Spanned<Template>| {
            let context = Context::new(item.span, &self.family.indices);
            let formula = self.writer.declarations.names.resolve(item, context)?;
            Ok(item.with(self.writer.write(&formula, &place.at(item.span))?))
        };
        items.iter().map(entry).collect()
    }

    fn file(
        &self,
        path: &Spanned<String>,
        folder: &Path,
        sources: &mut Sources,
    ) -> Attempt<Columns> {
        let SeriesFile { times, values, sheet, .. } = self.series;
        let mut names = vec![self.column(times)?.to_owned()];
        let heading = self.column(values)?;
        names.extend(self.places.iter().map(|place| self.with_labels(heading, place)));
        let SeriesFile { delimiter, decimal, encoding, comments, .. } = *self.series;
        let (file, sheet) = (path.value.clone(), sheet.clone());
        let file = ArrayFile { file, column: None, delimiter, decimal, sheet, encoding, comments };
        let key = &self.family.key;
        let found = read_file(&path.with(&file), folder, key, sources, |s| read_series(s, &names))?;
        self.writer.count_terms(2 * self.places.len() * found[0].len(), path.span)?;
        // Adding 0 makes −0 the same number in a key.
        let entries = |all: &[f64]| all.iter().map(|x| path.with(Term::Number(x + 0.0))).collect();
        Ok(found[1..].iter().map(|values| [entries(&found[0]), entries(values)]).collect())
    }

    fn column<'b>(&self, points: &'b Spanned<Points>) -> Attempt<&'b str> {
        match &points.value {
            Points::Column(name) => Ok(name),
            Points::List(_) => mistake(
                points.span,
                format!("the series `{}` has a `file`, and a list too", self.family.key.value),
                "name a column of the file here, or remove `file`",
            ),
        }
    }

    /// The heading `mm_a` stands for `mm_north` and so on.
    fn with_labels(&self, heading: &str, place: &Place) -> String {
        let indices = &self.writer.declarations.names.indices;
        let parts = heading.split('_').map(|part| {
            let index = indices.find(part).filter(|index| self.family.indices.contains(index));
            index.map_or(part, |index| indices.label(index, place.of(index)))
        });
        Vec::from_iter(parts).join("_")
    }
}
