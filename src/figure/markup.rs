//! The markup of labels: plain Unicode, with a small part of TeX between dollar signs.

use std::iter::Peekable;
use std::str::Chars;

use super::label::{Glyph, Label, width};

const GREEK: &str = "alpha α beta β gamma γ delta δ epsilon ϵ varepsilon ε zeta ζ eta η theta θ \
    vartheta ϑ iota ι kappa κ lambda λ mu μ nu ν xi ξ pi π rho ρ sigma σ tau τ upsilon υ phi ϕ \
    varphi φ chi χ psi ψ omega ω Gamma Γ Delta Δ Theta Θ Lambda Λ Xi Ξ Pi Π Sigma Σ Upsilon Υ \
    Phi Φ Psi Ψ Omega Ω";
const SYMBOLS: &str = "times × cdot · pm ± le ≤ leq ≤ ge ≥ geq ≥ ne ≠ neq ≠ ll ≪ gg ≫ approx ≈ \
    sim ∼ propto ∝ to → rightarrow → infty ∞ partial ∂ nabla ∇ sum ∑ int ∫ langle ⟨ rangle ⟩ \
    lfloor ⌊ rfloor ⌋ lceil ⌈ rceil ⌉ ell ℓ circ ∘ ast ∗ prime ′ dots … ldots … in ∈ mid |";
const ACCENTS: &str = "hat \u{302} tilde \u{303} bar \u{304} dot \u{307}";
const FUNCTIONS: [&str; 9] = ["ln", "log", "exp", "min", "max", "sin", "cos", "tan", "Pr"];
const UPRIGHT: [&str; 3] = ["mathrm", "text", "textrm"];
const ITALIC: [&str; 3] = ["mathit", "mathcal", "textit"];
const RELATIONS: &str = "=<>≤≥≠≪≫≈∼∝→∈";
const OPERATORS: &str = "+−±×·";
const MAX_DEPTH: usize = 16;

/// The pairs of a name and a character in one of the lists above.
fn pairs(list: &'static str) -> impl Iterator<Item = (&'static str, char)> {
    let mut words = list.split(' ');
    std::iter::from_fn(move || Some((words.next()?, words.next()?.chars().next()?)))
}

fn look_up(list: &'static str, name: &str) -> Option<char> {
    pairs(list).find(|&(known, _)| known == name).map(|(_, character)| character)
}

impl Label {
    /// Reads text with formulas, such as `Mean time $\tau_\mathrm{ext}$`.
    ///
    /// As in Pandoc, a formula has no space just inside its dollar signs and no digit just after,
    /// so `$5 or $10` is text.
    pub fn parse(text: &str) -> Result<Label, String> {
        if text.chars().count() > Label::MAX_LENGTH {
            return Err(format!("a label has at most {} characters", Label::MAX_LENGTH));
        }
        let mut glyphs = Vec::new();
        let mut rest = text.trim();
        while let Some(character) = rest.chars().next() {
            rest = &rest[character.len_utf8()..];
            if character == '\\' && rest.starts_with('$') {
                glyphs.push(Glyph::UPRIGHT.with('$'));
                rest = &rest[1..];
            } else if let Some(end) = formula_end(rest).filter(|_| character == '$') {
                let mut formula = TexParser { input: rest[..end].chars().peekable(), depth: 0 };
                glyphs.extend(formula.list(TexMode { glyph: Glyph::UPRIGHT, text: false }, false)?);
                rest = &rest[end + 1..];
            } else {
                glyphs.push(Glyph::UPRIGHT.with(character));
            }
        }
        Ok(Label(glyphs))
    }

    /// The label of a quantity that has none: `nu` is ν, `R0` is R₀, `mean_time` stays as it is.
    pub fn name(name: &str) -> Label {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        let mut letters = stem.chars();
        let single = letters.next().filter(|c| c.is_alphabetic() && letters.next().is_none());
        let formula =
            |letter| Label::parse(&format!("${letter}_{{{}}}$", &name[stem.len()..])).ok();
        look_up(GREEK, stem).or(single).and_then(formula).unwrap_or_else(|| Label::plain(name))
    }
}

/// Where the formula that `text` begins is closed, if it is one.
fn formula_end(text: &str) -> Option<usize> {
    let (end, _) = text.match_indices('$').find(|&(at, _)| !text[..at].ends_with('\\'))?;
    let inside = &text[..end];
    let tight = !inside.is_empty() && inside.trim() == inside;
    (tight && !text[end + 1..].starts_with(|c: char| c.is_ascii_digit())).then_some(end)
}

#[derive(Clone, Copy)]
struct TexMode {
    glyph: Glyph,
    /// Inside `\text{…}` and its like, where spaces count and letters keep the glyph's slant.
    text: bool,
}

struct TexParser<'a> {
    input: Peekable<Chars<'a>>,
    depth: usize,
}

impl TexParser<'_> {
    /// Reads to the closing brace if `braced`, and otherwise to the end.
    fn list(&mut self, mode: TexMode, braced: bool) -> Result<Vec<Glyph>, String> {
        let mut glyphs: Vec<Glyph> = Vec::new();
        // The width of the script just read, over or under which a second one is stacked.
        let mut script_width = 0.0;
        // Space owed to the next glyph.
        let mut owed = 0.0;
        loop {
            let mut next = match self.input.peek().copied() {
                None if braced => return Err("a `{` in this formula is never closed".into()),
                None => return Ok(glyphs),
                Some('}') if !braced => return Err("a `}` in this formula closes nothing".into()),
                Some('}') => {
                    self.input.next();
                    return Ok(glyphs);
                }
                Some(' ') if !mode.text => {
                    self.input.next();
                    continue;
                }
                Some(sign @ ('^' | '_')) if !mode.text => {
                    self.input.next();
                    let mode = TexMode { glyph: mode.glyph.script(sign == '^'), ..mode };
                    let mut script = self.atom(mode)?;
                    let own_width = width(&script);
                    if let Some(first) = script.first_mut() {
                        let slanted = sign == '^' && glyphs.last().is_some_and(|g| g.italic);
                        first.shift += if slanted { 0.08 } else { 0.0 } - script_width;
                    }
                    owed = f64::max(0.0, script_width - own_width);
                    script_width = own_width;
                    glyphs.extend(script);
                    continue;
                }
                Some(_) => self.atom(mode)?,
            };
            script_width = 0.0;
            if let Some(first) = next.first_mut() {
                first.shift += std::mem::take(&mut owed);
            }
            let spaced = !mode.text && mode.glyph.size == 1.0 && is_infix(&glyphs, &next);
            let space = spaced.then_some(mode.glyph.with(' '));
            glyphs.extend(space.into_iter().chain(next).chain(space));
        }
    }

    /// Reads one character, command or group in braces.
    fn atom(&mut self, mode: TexMode) -> Result<Vec<Glyph>, String> {
        while !mode.text && self.input.next_if_eq(&' ').is_some() {}
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(format!("a formula nests at most {MAX_DEPTH} deep"));
        }
        let glyphs = match self.input.next() {
            None | Some('}') => {
                Err("a `^`, `_` or command in this formula has nothing to act on".into())
            }
            Some('{') => self.list(mode, true),
            Some('\\') => self.command(mode),
            Some(character) => Ok(vec![set(character, mode)]),
        };
        self.depth -= 1;
        glyphs
    }

    fn command(&mut self, mode: TexMode) -> Result<Vec<Glyph>, String> {
        let name: String =
            std::iter::from_fn(|| self.input.next_if(char::is_ascii_alphabetic)).collect();
        let name = name.as_str();
        if name.is_empty() {
            return Ok(match self.input.next() {
                Some(',') => vec![mode.glyph.with('\u{2009}')],
                Some(';' | ':') => vec![mode.glyph.with(' ')],
                Some('!') | None => Vec::new(),
                Some(character) => vec![mode.glyph.with(character)],
            });
        }
        if let Some(character) = look_up(GREEK, name).or_else(|| look_up(SYMBOLS, name)) {
            Ok(vec![set(character, mode)])
        } else if let Some(accent) = look_up(ACCENTS, name) {
            let mut glyphs = self.atom(mode)?;
            glyphs.extend(glyphs.last().map(|base| Glyph { shift: 0.0, ..base.with(accent) }));
            Ok(glyphs)
        } else if FUNCTIONS.contains(&name) {
            let space = self.input.peek().is_some_and(|c| matches!(c, ' ' | '\\'));
            let letters = name.chars().chain(space.then_some('\u{2009}'));
            Ok(letters.map(|c| mode.glyph.with(c)).collect())
        } else if UPRIGHT.contains(&name) || ITALIC.contains(&name) {
            while self.input.next_if_eq(&' ').is_some() {}
            let glyph = Glyph { italic: ITALIC.contains(&name), ..mode.glyph };
            self.atom(TexMode { glyph, text: true })
        } else if matches!(name, "left" | "right") {
            Ok(Vec::new())
        } else {
            Err(unknown_command(name))
        }
    }
}

/// Sets a character as TeX would: letters slant, except Greek capitals, and a hyphen is a minus.
fn set(character: char, mode: TexMode) -> Glyph {
    if mode.text {
        return mode.glyph.with(character);
    }
    let italic = character.is_alphabetic() && !('Α'..='Ω').contains(&character);
    Glyph { italic, ..mode.glyph }.with(match character {
        '-' => '−',
        '*' => '∗',
        '\'' => '′',
        other => other,
    })
}

/// Whether `next` is a relation or an operator between two things, and so takes space around it.
fn is_infix(before: &[Glyph], next: &[Glyph]) -> bool {
    let (Some(last), [Glyph { character, .. }]) = (before.last(), next) else { return false };
    RELATIONS.contains(*character)
        || (OPERATORS.contains(*character) && !" ([,".contains(last.character))
}

fn unknown_command(name: &str) -> String {
    let known = [GREEK, SYMBOLS, ACCENTS].into_iter().flat_map(pairs).map(|(name, _)| name);
    let known = known.chain(FUNCTIONS).chain(UPRIGHT).chain(ITALIC);
    let nearest = known.map(|known| (strsim::damerau_levenshtein(name, known), known)).min();
    let remedy = match nearest {
        _ if name == "frac" => "write a fraction as `a/b`".to_owned(),
        _ if name == "sqrt" => "write a root as `x^{1/2}`".to_owned(),
        Some((distance, known)) if distance <= name.len().div_ceil(3) => {
            format!("did you mean `\\{known}`?")
        }
        _ => "type the character itself: labels take Unicode".to_owned(),
    };
    format!("labels have no command `\\{name}`; {remedy}")
}
