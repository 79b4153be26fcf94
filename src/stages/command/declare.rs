//! Checking what a command declares, and laying out its scratch folder.

use std::collections::BTreeSet;
use std::path::Path;

use super::{Command, extension, file_name, table_name};
use crate::diagnostic::Span;
use crate::formats::yaml::ShortOrLong;
use crate::stages::{Check, Layout, Shape};

impl Command {
    pub(super) fn declare_inputs(&mut self, check: &mut Check) {
        let named: Vec<_> = match &self.inputs {
            None => Vec::new(),
            Some(ShortOrLong::Short(list)) => {
                list.iter().map(|i| (i.to_string(), false, i)).collect()
            }
            Some(ShortOrLong::Long(map)) => {
                let is_whole = |name| ["csv", "parquet"].contains(&extension(name).as_str());
                map.iter().map(|(name, input)| (name.clone(), is_whole(name), input)).collect()
            }
        };
        for (name, is_whole, input) in named {
            // The program may read any parameter, so none counts as unused.
            check.used.extend(check.shape(input).columns.into_iter().flatten());
            let Some(name) = within_folder(check, &name, input.span()) else { continue };
            let endings = if is_whole { &[""][..] } else { &[".csv", ".parquet"] };
            for path in endings.iter().map(|ending| format!("{name}{ending}")) {
                if self.is_free(check, &path, input.span()) {
                    self.folder.tables.insert(path, input.clone());
                }
            }
        }
    }

    /// A file keeps its path if that lies below the pipeline's folder, and otherwise its name.
    pub(super) fn declare_files(&mut self, check: &mut Check) {
        for path in self.files.iter() {
            let Some(file) = check.read(path) else { continue };
            let name = file.path.file_name().unwrap_or_default().to_string_lossy();
            let name = inner_path(path).unwrap_or_else(|| name.into_owned());
            if self.is_free(check, &name, path.span) {
                self.folder.files.insert(name, file);
            }
        }
    }

    pub(super) fn declare_outputs(&mut self, check: &mut Check) -> Layout {
        if self.outputs.is_empty() {
            let help = "list the files that the program writes";
            check.error(self.outputs.span, "a command needs an output to keep", help);
        }
        let (mut layout, mut published) = (Layout::default(), BTreeSet::new());
        let mut outputs = std::mem::take(&mut self.outputs.value.0);
        for output in &mut outputs {
            let Some(path) = within_folder(check, output, output.span) else { continue };
            self.is_free(check, &path, output.span);
            let name = table_name(&path).unwrap_or(file_name(&path));
            if extension(&path).is_empty() {
                let help = "add one, such as `.csv` for a table or `.txt`";
                check.error(output.span, format!("`{path}` has no extension"), help);
            } else if !published.insert(name.to_lowercase()) {
                let message = format!("two outputs would be published as `{name}`");
                check.error(output.span, message, "rename one");
            }
            if let Some(table) = table_name(&path) {
                layout = layout.detail("", Shape::default()).detail(table, Shape::default());
            }
            output.value = path;
        }
        self.outputs.value.0 = outputs;
        layout
    }

    pub(super) fn check_arguments(&mut self, check: &mut Check) {
        let span = self.run.span;
        let example = "write a list, as in `run: [python3, script.py]`";
        let Some(program) = self.run.first().filter(|program| !program.is_empty()) else {
            return check.error(span, "`run` names no program", example);
        };
        let is_absolute = Path::new(program).is_absolute();
        if self.own_program().is_none() && !(is_absolute && Path::new(program).exists()) {
            if self.run.len() == 1 && program.contains(char::is_whitespace) {
                check.error(span, "no shell splits this into arguments", example);
            } else if !is_absolute && program.contains(std::path::is_separator) {
                let help = "list it in `files`, or name an installed program, or an absolute path";
                check.error(span, format!("`{program}` will not be in the scratch folder"), help);
            }
        }
        let is_undeclared = |argument: &&String| {
            let path = inner_path(argument);
            let is_output = self.outputs.iter().any(|output| Some(&output.value) == path.as_ref());
            let is_there = is_output || path.is_some_and(|path| self.holds(&path));
            !is_there && Path::new(argument).is_relative() && check.folder.join(argument).is_file()
        };
        self.folder.undeclared = self.run.iter().filter(is_undeclared).cloned().collect();
    }

    /// The program's path in the scratch folder, if it is one of `files`.
    pub(super) fn own_program(&self) -> Option<String> {
        inner_path(self.run.first()?).filter(|path| self.folder.files.contains_key(path))
    }

    /// Some file systems do not tell letter case apart.
    fn holds(&self, path: &str) -> bool {
        let mut taken = self.folder.tables.keys().chain(self.folder.files.keys());
        taken.any(|other| other.to_lowercase() == path.to_lowercase())
    }

    fn is_free(&self, check: &mut Check, path: &str, span: Span) -> bool {
        if self.holds(path) {
            let help = "inputs, files and outputs share one folder: rename one";
            check.error(span, format!("the name `{path}` is used twice"), help);
        }
        !self.holds(path)
    }
}

/// A path in its shortest form, if it stays inside the folder that it starts from on any system.
fn inner_path(path: &str) -> Option<String> {
    let parts: Vec<_> = path.split('/').filter(|part| !["", "."].contains(part)).collect();
    let escapes = path.starts_with('/') || parts.contains(&"..");
    let is_odd = path.contains(|c: char| c == '\\' || c == ':' || c.is_control());
    (!escapes && !is_odd && !parts.is_empty()).then(|| parts.join("/"))
}

fn within_folder(check: &mut Check, path: &str, span: Span) -> Option<String> {
    let inner = inner_path(path);
    if inner.is_none() {
        let help = "write a relative path, with `/` between folders and without `..` or `:`";
        check.error(span, format!("`{path}` is not a file inside the scratch folder"), help);
    }
    inner
}
