//! The YAML examples and the links of the README and of `docs/`.
//!
//! A block fenced as `yaml` is a whole pipeline. One fenced as `yaml NAME` is a fragment, which
//! takes the place of the line `EXAMPLE` in `tests/manual/NAME.yaml`. Readers do not see the name.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::project::{Outcome, Project, repository};

/// Any other language is refused, so that no YAML goes unchecked as `yml` or with no name.
const OTHER_LANGUAGES: [&str; 6] = ["sh", "python", "r", "rust", "json", "text"];

struct Block {
    line: usize,
    /// What follows the opening fence.
    info: String,
    text: String,
    /// The file that the sentence before it tells the reader to save it as.
    saved_as: Option<String>,
}

struct Page {
    path: PathBuf,
    blocks: Vec<Block>,
    /// All that is outside the blocks.
    prose: String,
}

impl Page {
    fn read(path: &Path) -> Page {
        Page::parse(path, &fs::read_to_string(path).unwrap())
    }

    fn parse(path: &Path, source: &str) -> Page {
        let (mut blocks, mut prose) = (Vec::new(), String::new());
        let mut lines = source.lines().zip(1..);
        while let Some((text, line)) = lines.next() {
            let fence = ["```", "~~~"].into_iter().find(|f| text.trim_start().starts_with(f));
            let Some(fence) = fence else {
                let is_code = text.starts_with("    ") && prose.ends_with("\n\n");
                assert!(!is_code, "{}:{line}: put code between fences", path.display());
                prose.extend([text, "\n"]);
                continue;
            };
            let info = text.trim()[fence.len()..].to_owned();
            let body = lines.by_ref().take_while(|(text, _)| text.trim() != fence);
            let text = body.flat_map(|(text, _)| [text, "\n"]).collect();
            let name = prose.trim_end().strip_suffix("`:").and_then(|s| s.rsplit('`').next());
            let saved_as = name.filter(|name| name.ends_with(".yaml")).map(str::to_owned);
            blocks.push(Block { line, info, text, saved_as });
        }
        Page { path: path.to_owned(), blocks, prose }
    }

    /// The anchors that GitHub gives to the headings.
    fn anchors(&self) -> BTreeSet<String> {
        let headings = self.prose.lines().filter(|line| line.starts_with('#'));
        let anchor = |heading: &str| {
            let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
            words.chars().filter(|&c| c.is_alphanumeric() || "-_".contains(c)).collect()
        };
        headings.map(anchor).collect()
    }

    /// The targets of links and images within the repository.
    fn links(&self) -> Vec<&str> {
        let targets =
            |start, end| self.prose.split(start).skip(1).filter_map(move |s| s.split(end).next());
        let all = targets("](", ')').chain(targets("src=\"", '"')).chain(targets("href=\"", '"'));
        all.filter(|target| !target.starts_with("https://")).collect()
    }

    /// The file that a link leads to, if that and its anchor exist.
    fn follow(&self, link: &str) -> Option<PathBuf> {
        let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
        let path = if file.is_empty() { self.path.clone() } else { self.path.with_file_name(file) };
        let path = path.canonicalize().ok()?;
        (anchor.is_empty() || Page::read(&path).anchors().contains(anchor)).then_some(path)
    }

    /// What is wrong with each of its examples.
    fn faults(&self) -> Vec<String> {
        let project = Project::empty();
        for file in fs::read_dir(repository("tests/manual/data")).unwrap().map(Result::unwrap) {
            let name = format!("pipelines/{}", file.file_name().display());
            project.write(&name, fs::read(file.path()).unwrap());
        }
        project.write("pipelines/sis.xml", read("pipelines/examples/sbml.xml"));
        let fault = |block: &Block| {
            let fault = match block.info.split_once(' ').unwrap_or((&block.info, "")) {
                ("yaml", setting) => refusal(&project, block, setting),
                (language, "") if OTHER_LANGUAGES.contains(&language) => None,
                _ => Some(format!("the language `{}` is unknown", block.info)),
            };
            Some(format!("{}:{}: {}", self.path.display(), block.line, fault?))
        };
        self.blocks.iter().filter_map(fault).collect()
    }
}

fn read(path: &str) -> String {
    fs::read_to_string(repository(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
}

/// The message with which sispipe refuses an example, if it does.
fn refusal(project: &Project, block: &Block, setting: &str) -> Option<String> {
    if let Some(name) = &block.saved_as {
        project.write(name, &block.text);
    }
    if setting == "config" {
        // Only a run on Slurm reads it. With no PATH, that run gets no further than a good file.
        project.write("config.yaml", &block.text);
        project.write("p.yaml", "stages: { data: { kind: load, file: pipelines/times.csv } }");
        let args = ["run", "p.yaml", "--executor", "slurm", "--config", "config.yaml"];
        let run = project.command(&args).env("PATH", project.path("nothing")).output().unwrap();
        return Some(Outcome::from(run).stderr).filter(|log| !log.contains("cannot run sbatch"));
    }
    let pipeline = match setting {
        "" => block.text.clone(),
        name => {
            let around = read(&format!("tests/manual/{name}.yaml"));
            let hole = around.lines().find(|line| line.trim() == "EXAMPLE").unwrap();
            let indented = block.text.lines().map(|line| hole.replace("EXAMPLE", line));
            around.replace(hole, &Vec::from_iter(indented).join("\n"))
        }
    };
    project.write("pipelines/example.yaml", pipeline);
    let outcome = project.sispipe(&["validate", "pipelines/example.yaml"]);
    (outcome.code != Some(0)).then_some(outcome.stderr)
}

/// The README, and then every page under `docs/`.
fn pages() -> Vec<Page> {
    let (mut pages, mut pending) = (Vec::new(), vec![repository("docs"), repository("README.md")]);
    while let Some(path) = pending.pop() {
        match path.read_dir() {
            Ok(entries) => pending.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) if path.extension().is_some_and(|e| e == "md") => pages.push(Page::read(&path)),
            Err(_) => {}
        }
    }
    pages
}

#[test]
fn every_yaml_example_is_valid() {
    let pages = pages();
    let blocks = pages.iter().flat_map(|page| &page.blocks);
    assert!(blocks.filter(|block| block.info.starts_with("yaml")).count() > 20);
    let faults = Vec::from_iter(pages.iter().flat_map(Page::faults));
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn every_link_leads_somewhere_and_every_page_is_linked() {
    let pages = pages();
    let (mut reached, mut broken) = (BTreeSet::new(), Vec::new());
    for page in &pages {
        for link in page.links() {
            match page.follow(link) {
                Some(path) => reached.extend((!link.starts_with('#')).then_some(path)),
                None => broken.push(format!("{}: {link}", page.path.display())),
            }
        }
    }
    assert!(broken.is_empty(), "{}", broken.join("\n"));
    for page in &pages[1..] {
        let is_linked = reached.contains(&page.path.canonicalize().unwrap());
        assert!(is_linked, "nothing links to {}", page.path.display());
    }
}

#[test]
fn a_bad_example_or_link_is_noticed() {
    let page = |source: &str| Page::parse(&repository("README.md"), source);
    let stage = "more: { kind: simulate, realizations: 5 }";
    assert!(page(&format!("```yaml stages\n{stage}\n```")).faults().is_empty());
    for (info, text, words) in [
        ("yaml stages", "more: { kind: simulate, realisations: 5 }", "realisations"),
        ("yaml config", "slurm: { partiton: short }", "partiton"),
        ("yaml", stage, "more"),
        ("yml", stage, "unknown"),
        ("", stage, "unknown"),
    ] {
        let faults = page(&format!("```{info}\n{text}\n```")).faults();
        assert!(faults.concat().contains(words), "{info}: {faults:?}");
    }
    let links = page("[a](docs/models.md#guards) [b](docs/models.md#gards) <img src=\"no.png\">");
    let found = links.links().into_iter().map(|link| links.follow(link).is_some());
    assert_eq!(Vec::from_iter(found), [true, false, false]);
}
