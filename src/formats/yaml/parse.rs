//! YAML text to a [`Node`], with anchors and merge keys resolved and the limits enforced.

use std::collections::HashMap;

use itertools::Itertools;
use saphyr_parser::{Event, Parser, ScalarStyle, ScanError, StrInput};

use super::{Node, Value};
use crate::diagnostic::{Checked, Diagnostic, Sources, Span, refuse};

const MAX_NESTING: usize = 64;
/// Both are counted with aliases expanded.
const MAX_VALUES: usize = 500_000;
const MAX_TEXT: usize = 32 << 20;

/// Parses one of the sources. Mistakes that leave the structure clear are reported and passed over.
pub fn parse(sources: &mut Sources, source: u32) -> Option<Node> {
    // Text pasted from web pages has no-break spaces, which YAML would take as part of a name.
    let text = sources.text(source).replace(['\u{a0}', '\u{202f}'], " ");
    let mut reader = TreeBuilder {
        events: Parser::new_from_str(&text),
        text: &text,
        source,
        sources,
        anchors: HashMap::new(),
        used: Size::default(),
    };
    reader.document().map_err(|error| reader.sources.report(error)).ok()
}

#[derive(Clone, Copy, Default)]
struct Size {
    values: usize,
    text: usize,
    nesting: usize,
}

struct TreeBuilder<'a> {
    events: Parser<'a, StrInput<'a>>,
    text: &'a str,
    source: u32,
    sources: &'a mut Sources,
    anchors: HashMap<usize, (Node, Size)>,
    used: Size,
}

impl<'a> TreeBuilder<'a> {
    fn next(&mut self) -> Checked<(Event<'a>, Span)> {
        let Some(next) = self.events.next_event() else {
            return Ok((Event::StreamEnd, Span::default()));
        };
        let (event, at) = next.map_err(|error| self.syntax_error(&error))?;
        let (line, column) = (at.start.line() as u32, at.start.col() as u32);
        Ok((event, Span { source: self.source, line, column, length: at.len() as u32 }))
    }

    fn syntax_error(&self, error: &ScanError) -> Diagnostic {
        let at = |line: usize, column: usize| Span {
            source: self.source,
            line: line.clamp(1, self.text.lines().count().max(1)) as u32,
            column: column as u32,
            length: 1,
        };
        let (line, cause) = (error.marker().line(), error.info());
        // The scanner may notice a tab only on a neighbouring line.
        for (index, text) in self.text.lines().enumerate().take(line + 1) {
            let indent = &text[..text.len() - text.trim_start().len()];
            if let Some(column) = indent.find('\t').filter(|_| !text.trim().is_empty()) {
                let tab = Diagnostic::new(at(index + 1, column), "a tab in the indentation");
                return tab.help("YAML indents with spaces: replace the tab with spaces");
            }
        }
        let text = self.text.lines().nth(line.saturating_sub(1)).unwrap_or_default();
        let so_far = || self.text.chars().take(error.marker().index());
        let brackets = |kinds: &str| so_far().filter(|c| kinds.contains(*c)).count();
        let help = if brackets("[{") > MAX_NESTING + brackets("]}") {
            "the file is nested deeper than the limit: flatten it"
        } else if text.contains(['“', '”', '‘', '’']) {
            "this line has typographic quotes: write plain ones (\")"
        } else if text.split('"').skip(1).step_by(2).any(|quoted| quoted.contains('\\')) {
            "a backslash is special in double quotes: use single quotes"
        } else {
            "check the indentation and the brackets, and quote text that holds `: ` or ` #`"
        };
        let span = at(line, error.marker().col());
        Diagnostic::new(span, format!("invalid YAML: {cause}")).help(help)
    }

    fn document(&mut self) -> Checked<Node> {
        let mut root = None;
        loop {
            match self.next()? {
                (Event::StreamEnd, _) => break,
                (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
                (event, span) => match self.node(event, span, 0)? {
                    Node { value: Value::Null, .. } => {}
                    _ if root.is_some() => {
                        return refuse(span, "a second YAML document", "keep one in each file");
                    }
                    node => root = Some(node),
                },
            }
        }
        let start = Span { source: self.source, line: 1, ..Span::default() };
        root.ok_or(
            Diagnostic::new(start, "the file is empty").help("`sispipe init` writes a starter"),
        )
    }

    fn spend(&mut self, size: Size, span: Span) -> Checked<()> {
        self.used.values += size.values;
        self.used.text += size.text;
        self.used.nesting = self.used.nesting.max(size.nesting);
        if size.nesting > MAX_NESTING {
            let message = format!("nested deeper than the limit of {MAX_NESTING}");
            refuse(span, message, "flatten the file")
        } else if self.used.values > MAX_VALUES || self.used.text > MAX_TEXT {
            let limit = format!("{MAX_VALUES} values or {} MiB", MAX_TEXT >> 20);
            let message = format!("with aliases expanded, the file passes the limit of {limit}");
            refuse(span, message, "use fewer aliases, and ranges in place of long lists")
        } else {
            Ok(())
        }
    }

    fn node(&mut self, event: Event<'a>, span: Span, nesting: usize) -> Checked<Node> {
        let before = self.used;
        self.used.nesting = 0;
        self.spend(Size { values: 1, text: 0, nesting }, span)?;
        let (value, anchor) = match event {
            Event::Alias(anchor) => (self.alias(anchor, span, nesting)?, 0),
            Event::Scalar(text, style, anchor, _) => {
                self.spend(Size { values: 0, text: text.len(), nesting }, span)?;
                let quoted = style != ScalarStyle::Plain;
                match &*text {
                    "" | "~" | "null" | "Null" | "NULL" if !quoted => (Value::Null, anchor),
                    _ => (Value::Scalar(text.into_owned()), anchor),
                }
            }
            Event::SequenceStart(anchor, _) => (Value::List(self.list(nesting)?), anchor),
            Event::MappingStart(anchor, _) => (self.map(nesting)?, anchor),
            _ => return refuse(span, "invalid YAML", "a value should be here"),
        };
        let node = Node { span, value };
        if anchor != 0 {
            let size = Size {
                values: self.used.values - before.values,
                text: self.used.text - before.text,
                nesting: self.used.nesting - nesting,
            };
            // The copy that is kept counts too.
            self.spend(Size { nesting: 0, ..size }, span)?;
            self.anchors.insert(anchor, (node.clone(), size));
        }
        self.used.nesting = self.used.nesting.max(before.nesting);
        Ok(node)
    }

    fn alias(&mut self, anchor: usize, span: Span, nesting: usize) -> Checked<Value> {
        let Some(&(_, size)) = self.anchors.get(&anchor) else {
            return refuse(span, "an alias inside its own anchor", "a value cannot contain itself");
        };
        self.spend(Size { nesting: nesting + size.nesting, ..size }, span)?;
        Ok(self.anchors[&anchor].0.value.clone())
    }

    fn list(&mut self, nesting: usize) -> Checked<Vec<Node>> {
        let mut items: Vec<Node> = Vec::new();
        loop {
            let item = match self.next()? {
                (Event::SequenceEnd, _) => return Ok(items),
                (event, span) => self.node(event, span, nesting + 1)?,
            };
            // `[1,5]` is a fair list of two, but nobody means a list by `[0,05]` or `[8,000]`.
            let padded = item.text().starts_with('0') && item.text().len() > 1;
            if !(padded && items.last().is_some_and(|last| self.split_number(last, &item))) {
                items.push(item);
            }
        }
    }

    /// Reports digits that follow a number directly after a comma, which YAML reads as two values.
    fn split_number(&mut self, left: &Node, right: &Node) -> bool {
        let (a, b) = (left.span, right.span);
        let split = (a.line, a.column + a.length + 1) == (b.line, b.column)
            && left.text().ends_with(|c: char| c.is_ascii_digit())
            && right.text().bytes().take(2).all(|b| b.is_ascii_digit());
        if split {
            let message = format!("the comma in `{},{}` is ambiguous", left.text(), right.text());
            let help = "write a decimal point (0.05) and no thousands separator (8000 or 8_000)";
            let span = Span { length: a.length + 1 + b.length, ..a };
            self.sources.error(span, message, help);
        }
        split
    }

    fn map(&mut self, nesting: usize) -> Checked<Value> {
        let (mut entries, mut merged) = (Vec::<(Node, Node)>::new(), Vec::new());
        let mut seen: HashMap<String, Span> = HashMap::new();
        loop {
            let key = match self.next()? {
                (Event::MappingEnd, _) => break,
                (event, span) => self.node(event, span, nesting + 1)?,
            };
            if !matches!(key.value, Value::Scalar(_)) {
                return refuse(key.span, "a key must be a name", "write `name: value`");
            }
            let (event, span) = self.next()?;
            let mut value = self.node(event, span, nesting + 1)?;
            if matches!(value.value, Value::Null) {
                value.span = key.span;
                if entries.last().is_some_and(|(_, last)| self.split_number(last, &key)) {
                    continue;
                }
                if key.text().contains(')') && !key.text().contains('(') {
                    let help = "inside `{ }` a comma ends the value: put the expression in quotes";
                    return refuse(key.span, "an expression is cut at its comma", help);
                }
            }
            if let Some(&first) = seen.get(key.text()) {
                let duplicate =
                    Diagnostic::new(key.span, format!("duplicate key `{}`", key.text()));
                let help = format!("it is on lines {} and {}: keep one", first.line, key.span.line);
                self.sources.report(duplicate.help(help).related(first, "first here"));
            } else if key.text() == "<<" {
                merged.extend(merge_entries(value)?);
            } else {
                seen.insert(key.text().to_owned(), key.span);
                entries.push((key, value));
            }
        }
        // A map's own keys beat merged ones, and earlier merged ones beat later.
        merged.retain(|(key, _)| seen.insert(key.text().to_owned(), key.span).is_none());
        entries.extend(merged);
        Ok(Value::Map(entries))
    }
}

fn merge_entries(node: Node) -> Checked<Vec<(Node, Node)>> {
    match node.value {
        Value::Map(entries) => Ok(entries),
        Value::List(maps) => maps.into_iter().map(merge_entries).flatten_ok().collect(),
        _ => refuse(node.span, "`<<` merges maps", "write `<<: *name`, where `&name` marks a map"),
    }
}
