//! Small models from a seed. Every count is capped, so that all their states can be listed.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::features::Features;

pub const NAMES: [&str; 4] = ["A", "B", "C", "D"];
/// The highest cap of a count, by the number of species: for the dense exponential, and without.
const CAPS: [[u32; 4]; 2] = [[70, 8, 3, 2], [400, 26, 8, 4]];
/// Every pulse comes at a multiple of the reciprocal of one of these, so all repeat after `CYCLE`.
const PULSE_RATES: [f64; 4] = [0.5, 1.0, 1.5, 2.0];
pub const CYCLE: f64 = 2.0;
/// Rates in steps change at multiples of this, and triggers wait for no other time than the second.
pub const KNOTS: f64 = 0.5;
pub const ALARM: f64 = 1.5;

#[derive(Clone)]
pub struct Case {
    pub species: Vec<(&'static str, u32)>,
    /// The name, the rate, and the change as `A: -1; B: 1`.
    pub events: Vec<[String; 3]>,
    pub extinct: String,
    pub start: Option<&'static str>,
    pub periodic: Vec<String>,
    pub times: Vec<f64>,
    /// Whether it has so few states that dense exponentials are quick.
    pub is_tiny: bool,
    pub features: Features,
}

struct CaseBuilder {
    rng: Pcg64,
    caps: Vec<u32>,
    events: Vec<[String; 3]>,
}

impl Case {
    pub fn new(seed: u64) -> Case {
        let mut rng = Pcg64::seed_from_u64(seed);
        let (count, is_tiny) =
            (*[1, 1, 2, 2, 2, 3, 3, 4].choose(&mut rng).unwrap(), rng.random_bool(0.5));
        let most = CAPS[usize::from(!is_tiny)][count - 1];
        let mut caps =
            Vec::from_iter((0..count).map(|_| rng.random_range(most.div_ceil(2)..=most)));
        // One deep species beside a shallow one, which is where refuges hide.
        if count == 2 && rng.random_bool(0.4) {
            caps = vec![3, most * most / 4];
        }
        let mut builder = CaseBuilder { rng, caps, events: Vec::new() };
        let is_closed = count > 1 && builder.chance(0.2);
        if is_closed {
            builder.compartments()
        } else {
            builder.populations()
        }
        let periodic = if is_tiny && !is_closed && builder.chance(0.4) {
            builder.pulses()
        } else {
            Vec::new()
        };
        let species = builder.initial(is_closed);
        let extinct = builder.extinct(is_closed);
        let mut times = Vec::new();
        if is_tiny && builder.chance(0.4) {
            let powers = if periodic.is_empty() { (-3.0, 9.0) } else { (-1.0, 0.6) };
            times = vec![builder.number(powers), builder.number(powers), CYCLE];
            times.sort_by(f64::total_cmp);
            times.dedup();
        }
        let starts =
            [None, None, None, None, Some("endemic"), Some("quasi_stationary"), Some("wkb")];
        let start = builder.one_of(&starts).filter(|&rule| rule != "wkb" || count == 1);
        let (events, features) = (builder.events, Features::default());
        let mut case = Case { species, events, extinct, start, periodic, times, is_tiny, features };
        if !is_closed && builder.rng.random_bool(0.5) {
            case.add_features(&builder.caps, &mut builder.rng);
        }
        case
    }

    /// The `model` of a pipeline.
    pub fn yaml(&self) -> String {
        let species = self.species.iter().map(|(name, count)| format!("{name}: {count}"));
        let mut text =
            format!("model:\n  species: {{ {} }}\n  size: 1\n", Vec::from_iter(species).join(", "));
        text += &format!("  extinct: {}\n", self.extinct);
        text.extend(self.start.map(|rule| format!("  start: {rule}\n")));
        text.extend(self.features.keys.iter().map(|line| format!("  {line}\n")));
        text += "  events:\n";
        text.extend(self.features.triggers.iter().map(|line| format!("    {line}\n")));
        for [name, rate, change] in &self.events {
            let steps = change.split("; ").map(|step| step.replacen(": ", ": \"", 1) + "\"");
            let change = Vec::from_iter(steps).join(", ");
            let draw = self
                .features
                .draws
                .get(name)
                .map_or(String::new(), |law| format!("draw: {{ k: \"{law}\" }}, "));
            text += &format!("    {name}: {{ rate: \"{rate}\", {draw}change: {{ {change} }} }}\n");
        }
        text
    }
}

impl CaseBuilder {
    fn chance(&mut self, chance: f64) -> bool {
        self.rng.random_bool(chance)
    }

    fn one_of<T: Copy>(&mut self, options: &[T]) -> T {
        *options.choose(&mut self.rng).unwrap()
    }

    /// Three digits, evenly spread between two powers of ten.
    fn number(&mut self, (low, high): (f64, f64)) -> f64 {
        crate::numeric::significant(libm::exp10(self.rng.random_range(low..high)), 3)
    }

    /// Mostly near 1, and now and then anywhere from 1e-6 to 1e6.
    fn pace(&mut self) -> f64 {
        let powers =
            self.one_of(&[(-0.3, 0.3), (-0.3, 0.3), (-0.3, 0.3), (-6.0, 0.0), (-6.0, 6.0)]);
        self.number(powers)
    }

    /// Adds an event, now and then behind a threshold.
    fn add(&mut self, mut rate: String, change: String) {
        if self.chance(0.08) {
            let other = self.rng.random_range(0..self.caps.len());
            let (sign, level) =
                (self.one_of(&["<", ">"]), self.rng.random_range(1..=self.caps[other]));
            rate += &format!(
                " * ({} + ({} {sign} {level}))",
                self.one_of(&[0.0, 0.01, 0.3]),
                NAMES[other]
            );
        }
        self.events.push([format!("e{:02}", self.events.len()), rate, change]);
    }

    /// Species that are born and die, each at its own pace, and pass into one another.
    fn populations(&mut self) {
        for (own, cap) in self.caps.clone().into_iter().enumerate() {
            let (x, pace) = (NAMES[own], self.pace());
            let (growth, allee, jump) =
                (self.number((-0.4, 0.6)), self.number((0.6, 1.0)), self.one_of(&[2, 2, 3, 5]));
            let (rate, step) = match self.rng.random_range(0..8) {
                0..3 => (format!("{growth} * {x} * ({cap} - {x}) / {cap}"), 1),
                3..5 => (format!("{allee} * {x} * ({x} - 1) * ({cap} - {x}) / {cap}^2"), 1),
                5 => (format!("{growth} / {jump} * {x} * ({x} + {jump} <= {cap})"), jump),
                6 => (format!("({x} < {cap}) * {x} * (0.4 + 3 * ({x} > {}))", cap / 2), 1),
                _ => (format!("{growth} * ({x} < {cap})"), 1),
            };
            if self.chance(0.85) {
                self.add(format!("{pace} * {rate}"), format!("{x}: {step}"));
            }
            let has_pairs = self.chance(0.15);
            if has_pairs {
                self.add(format!("{pace} * {x} * ({x} - 1) / {cap}"), format!("{x}: -2"));
            }
            if self.chance(if has_pairs { 0.5 } else { 0.95 }) {
                self.add(format!("{pace} * {x}"), format!("{x}: -1"));
            }
            if self.chance(0.12) {
                let (rate, cull) = (self.number((-3.0, 0.0)), self.cull(x));
                self.add(format!("{pace} * {rate}"), cull);
            }
            for from in (0..self.caps.len()).filter(|&from| from != own) {
                if from + 1 == own || self.chance(0.25) {
                    self.transfer(from, own);
                }
            }
        }
    }

    /// A fixed total that goes round the species.
    fn compartments(&mut self) {
        let (count, states) =
            (self.caps.len(), self.caps.iter().map(|cap| cap + 1).product::<u32>());
        let total = [0, 0, states.min(300), states.isqrt() + 1, 6][count];
        self.caps = vec![total; count];
        let (infection, pace) = (self.number((0.0, 0.7)), self.pace());
        self.add(format!("{pace} * {infection} * A * B / {total}"), "A: -1; B: 1".into());
        (1..count - 1).for_each(|from| self.transfer(from, from + 1));
        if count == 2 || self.chance(0.7) {
            self.transfer(count - 1, 0);
        }
    }

    fn transfer(&mut self, from: usize, to: usize) {
        let (x, y, cap) = (NAMES[from], NAMES[to], self.caps[to]);
        let rate = if self.chance(0.35) { self.number((-6.0, -2.0)) } else { self.pace() };
        let contact = if self.chance(0.2) { format!(" * {y} / {cap}") } else { String::new() };
        self.add(format!("{rate} * {x} * ({y} < {cap}){contact}"), format!("{x}: -1; {y}: 1"));
    }

    fn cull(&mut self, x: &str) -> String {
        format!(
            "{x}: -{}({} * {x})",
            self.one_of(&["floor", "ceil"]),
            self.one_of(&[0.0, 0.05, 0.3, 0.6])
        )
    }

    /// Adds periodic events, and gives their names in a random order.
    fn pulses(&mut self) -> Vec<String> {
        let mut names =
            Vec::from_iter((0..self.one_of(&[1, 1, 2, 3])).map(|k| format!("pulse{k}")));
        for name in &names {
            let own = self.rng.random_range(0..self.caps.len());
            let (x, cap) = (NAMES[own], self.caps[own]);
            let change = match self.rng.random_range(0..5) {
                0 => format!("{x}: -min({x}, 2)"),
                1 => format!("{x}: ({x} > 0) * ({x} < {cap})"),
                _ => self.cull(x),
            };
            let rate = self.one_of(&PULSE_RATES).to_string();
            self.events.push([name.clone(), rate, change]);
        }
        names.shuffle(&mut self.rng);
        names
    }

    fn initial(&mut self, is_closed: bool) -> Vec<(&'static str, u32)> {
        let mut counts = Vec::new();
        for (own, cap) in self.caps.clone().into_iter().enumerate() {
            let any = self.rng.random_range(1..=cap);
            counts.push(self.one_of(&[u32::from(own == 0), u32::from(own == 0) * cap.min(3), any]));
        }
        if is_closed {
            let cases = counts[1].max(1);
            counts.fill(0);
            (counts[0], counts[1]) = (self.caps[0] - cases, cases);
        }
        NAMES.into_iter().zip(counts).collect()
    }

    fn extinct(&mut self, is_closed: bool) -> String {
        let all = NAMES[usize::from(is_closed)..self.caps.len()].join(" + ");
        match self.rng.random_range(0..10) {
            0 if !is_closed => "A == 0".into(),
            0 => "B == 0".into(),
            1 => format!("{all} < 3"),
            2 => format!("{all} == 0 or {all} >= {}", self.caps.iter().max().unwrap()),
            _ => format!("{all} == 0"),
        }
    }
}
