//! Mistakes in input files, shown with the line that holds them.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::collections::Sort;
use crate::memo::Memos;
use crate::text;

/// A place in one of the [`Sources`]. Lines count from 1; the default span is nowhere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub source: u32,
    pub line: u32,
    /// In characters, from 0.
    pub column: u32,
    pub length: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic {
    pub span: Span,
    pub message: String,
    /// What to do about it.
    pub help: Option<String>,
    pub related: Option<(Span, &'static str)>,
}

impl Diagnostic {
    pub fn new(span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { span, message: message.into(), help: None, related: None }
    }

    pub fn help(self, help: impl Into<String>) -> Diagnostic {
        Diagnostic { help: Some(help.into()), ..self }
    }

    /// Points to a second place that bears on the mistake.
    pub fn related(self, span: Span, label: &'static str) -> Diagnostic {
        Diagnostic { related: Some((span, label)), ..self }
    }

    /// "unknown `what` `name`", with the nearest of `known`.
    pub fn unknown<S: AsRef<str>>(
        span: Span,
        what: &str,
        name: &str,
        known: impl IntoIterator<Item = S>,
    ) -> Diagnostic {
        Diagnostic::new(span, format!("unknown {what} `{name}`")).help(text::suggest(name, known))
    }
}

/// A file as it was when the plan was made. Keys and tasks both use these bytes, so an edit
/// during a run cannot put a result under the wrong hash.
#[derive(Debug, serde::Serialize, serde::Deserialize)]
pub struct SourceFile {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

/// What one pipeline was read from, and the mistakes found there.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    /// The name and the text that each span's `source` stands for.
    texts: Vec<(String, String)>,
    files: Vec<Arc<SourceFile>>,
    diagnostics: Vec<Diagnostic>,
    /// If set, no file outside this folder is read.
    root: Option<PathBuf>,
    /// Shared with its copies, as stages are planned on trial and again.
    warned: Arc<Mutex<Vec<String>>>,
    pub memos: Memos,
}

impl Sources {
    /// Sources that must all lie in the folder `root`, whose path has no links.
    pub fn within(root: Option<PathBuf>) -> Sources {
        Sources { root, ..Sources::default() }
    }

    /// Reads a file of at most `limit` bytes, once; `span` is where it was asked for.
    pub fn read(&mut self, path: &Path, limit: u64, span: Span) -> Option<Arc<SourceFile>> {
        if let Some(file) = self.files.iter().find(|file| file.path == path) {
            return Some(file.clone());
        }
        let escapes = |root: &PathBuf| path.canonicalize().is_ok_and(|p| !p.starts_with(root));
        if self.root.as_ref().is_some_and(escapes) {
            let message = format!("{} is outside the project", path.display());
            let help = "a pipeline from an archive reads only files in its own project";
            return self.refuse(span, message, help);
        }
        match read_limited(path, limit) {
            Ok(bytes) => {
                self.files.push(Arc::new(SourceFile { path: path.to_owned(), bytes }));
                self.files.last().cloned()
            }
            Err(cause) => self.reject(span, format!("cannot read {}: {cause}", path.display())),
        }
    }

    /// Stands in for the file at its path.
    pub fn preload(&mut self, file: SourceFile) {
        self.files.push(Arc::new(file));
    }

    pub fn add(&mut self, name: &str, text: String) -> u32 {
        self.texts.push((name.to_owned(), text));
        self.texts.len() as u32 - 1
    }

    pub fn text(&self, source: u32) -> &str {
        &self.texts[source as usize].1
    }

    /// Every file that was read, the pipeline first.
    pub fn files(&self) -> &[Arc<SourceFile>] {
        &self.files
    }

    pub fn report(&mut self, diagnostic: Diagnostic) {
        if self.diagnostics.len() < MAX_REPORTED && !self.diagnostics.contains(&diagnostic) {
            self.diagnostics.push(diagnostic);
        }
    }

    pub fn error(&mut self, span: Span, message: impl Into<String>, help: impl Into<String>) {
        self.report(Diagnostic::new(span, message).help(help));
    }

    /// Says once what may be a mistake.
    pub fn warn(&self, message: String) {
        let mut warned = self.warned.lock().unwrap();
        if !warned.contains(&message) {
            tracing::warn!("{}", text::printable(&message));
            warned.push(message);
        }
    }

    /// Reports a mistake and gives up on the value that it spoils.
    pub fn reject<T>(&mut self, span: Span, message: impl Into<String>) -> Option<T> {
        self.report(Diagnostic::new(span, message));
        None
    }

    /// The same, for a mistake with a remedy.
    pub fn refuse<T>(&mut self, span: Span, message: impl Into<String>, help: &str) -> Option<T> {
        self.error(span, message, help);
        None
    }

    /// The value, or else reports the mistake.
    pub fn keep<T>(&mut self, checked: Checked<T>) -> Option<T> {
        checked.map_err(|diagnostic| self.report(diagnostic)).ok()
    }

    pub fn mistakes(&self) -> usize {
        self.diagnostics.len()
    }

    /// After the first `kept` mistakes, drops each at a place that has one already. A line that
    /// stands for many groups would otherwise repeat its mistake for each.
    pub fn drop_repeats(&mut self, kept: usize) {
        for diagnostic in self.diagnostics.split_off(kept) {
            if self.diagnostics.iter().all(|earlier| earlier.span != diagnostic.span) {
                self.diagnostics.push(diagnostic);
            }
        }
    }

    pub fn has_errors(&self) -> bool {
        !self.diagnostics.is_empty()
    }

    /// Each mistake in a line, without its place.
    pub fn messages(&self) -> Vec<&str> {
        self.diagnostics.iter().map(|diagnostic| &*diagnostic.message).collect()
    }

    /// Each mistake as a message, in the order of the files.
    pub fn render(&self) -> Vec<String> {
        let mut sorted: Vec<_> = self.diagnostics.iter().collect();
        sorted.order_by_key(|diagnostic| diagnostic.span);
        sorted.into_iter().map(|diagnostic| self.render_one(diagnostic)).collect()
    }

    fn render_one(&self, diagnostic: &Diagnostic) -> String {
        let message: String = diagnostic.message.chars().take(600).collect();
        let mut group = Group::with_title(Level::ERROR.primary_title(&message));
        let places = [(diagnostic.span, "")].into_iter().chain(diagnostic.related);
        for (span, label) in places.filter(|(span, _)| span.line > 0) {
            let (name, text) = &self.texts[span.source as usize];
            let line = text.lines().nth(span.line as usize - 1).filter(|line| !line.is_empty());
            let line = line.unwrap_or(" ");
            let byte =
                |column| line.char_indices().nth(column as usize).map_or(line.len(), |c| c.0);
            let range = byte(span.column)..byte(span.column.saturating_add(span.length.max(1)));
            let mark = match label {
                "" => AnnotationKind::Primary.span(range),
                _ => AnnotationKind::Context.span(range).label(label),
            };
            let snippet = Snippet::source(line).line_start(span.line as usize).path(name);
            group = group.element(snippet.annotation(mark));
        }
        if let Some(help) = &diagnostic.help {
            group = group.element(Level::HELP.message(help));
        }
        Renderer::plain().render(&[group]).to_string()
    }
}

pub const MAX_REPORTED: usize = 50;

fn read_limited(path: &Path, limit: u64) -> std::io::Result<Vec<u8>> {
    let too_large =
        || std::io::Error::other(format!("it is larger than the limit of {} MiB", limit >> 20));
    let file = File::open(path)?;
    if file.metadata()?.len() > limit {
        return Err(too_large());
    }
    // Pipes and devices state no length.
    let mut bytes = Vec::new();
    file.take(limit + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// What a reader gives that stops at the first mistake.
pub type Checked<T> = Result<T, Diagnostic>;

pub fn refuse<T>(span: Span, message: impl Into<String>, help: &str) -> Checked<T> {
    Err(Diagnostic::new(span, message).help(help))
}
