//! The models that sispipe is timed on, each as the top of a pipeline.

/// SIS in a population of 1,000, with a factor on infection and any further event.
pub fn sis(factor: &str, event: &str) -> String {
    format!(
        "model:
  species: {{ I: 500 }}
  events:
    infection: {{ rate: {factor} * I * (1000 - I) / 1000, change: {{ I: +1 }} }}
    recovery: {{ rate: I, change: {{ I: -1 }} }}
    {event}
  extinct: I == 0"
    )
}

pub const AGES: &str = "model:
  indices: { a: 16, b: a }
  params: { n: 1000, C_a_b: 0.1 + 0.5 * exp(-abs(a - b)) }
  species: { S_a: 400, E_a: 50, I_a: 100, R_a: 450 }
  events:
    infection_a: { rate: S_a * sum_b(C_a_b * I_b) / n, change: { S_a: -1, E_a: +1 } }
    onset_a: { rate: 2 * E_a, change: { E_a: -1, I_a: +1 } }
    recovery_a: { rate: I_a, change: { I_a: -1, R_a: +1 } }
    waning_a: { rate: 0.25 * R_a, change: { R_a: -1, S_a: +1 } }
  extinct: sum_a(E_a + I_a) == 0";

/// Two species that repress each other, until the second takes over.
pub const TOGGLE: &str = "model:
  species: { A: 50, B: 0 }
  events:
    make_a: { rate: 1.5 + 50 / (1 + (B / 20)^2.5), change: { A: +1 } }
    lose_a: { rate: A, change: { A: -1 } }
    make_b: { rate: 1.5 + 50 / (1 + (A / 20)^2.5), change: { B: +1 } }
    lose_b: { rate: B, change: { B: -1 } }
  extinct: B >= 40 and A < 15";

/// A ring of SIS patches, each of which is infected by the next. Recovery has the rate 1.
#[derive(Clone, Copy)]
pub struct Ring {
    pub patches: usize,
    pub size: f64,
    pub infected: f64,
    pub within: f64,
    pub between: f64,
}

/// At its steady state.
pub const fn ring(patches: usize) -> Ring {
    Ring { patches, size: 1000.0, infected: 375.0, within: 0.0015, between: 0.0001 }
}

impl Ring {
    pub fn model(self) -> String {
        let Ring { patches, size, infected, within, between } = self;
        format!(
            "model:
  indices: {{ a: {patches} }}
  define:
    S_a: {size} - I_a
    next_a: I_(a + 1 - {patches} * (a == {patches}))
  species: {{ I_a: {infected} }}
  events:
    infection_a: {{ rate: {within} * S_a * I_a, change: {{ I_a: +1 }} }}
    spread_a: {{ rate: {between} * S_a * next_a, change: {{ I_a: +1 }} }}
    recovery_a: {{ rate: I_a, change: {{ I_a: -1 }} }}
  extinct: sum_a(I_a) == 0"
        )
    }

    /// The time in which one realization has about so many events.
    pub fn time_for(self, events: f64) -> f64 {
        events / (2.0 * self.infected * self.patches as f64)
    }
}

/// The ring of five patches that rebop runs.
pub fn patches() -> String {
    let (mut species, mut events) = (String::new(), String::new());
    let mut event = |name: String, rate: String, patch: usize, step: i32| {
        let change = format!("{{ S{patch}: {}, I{patch}: {step} }}", -step);
        events += &format!("    {name}: {{ rate: {rate}, change: {change} }}\n");
    };
    for (here, next) in (0..5).map(|patch| (patch, (patch + 1) % 5)) {
        species += &format!("    S{here}: 625\n    I{here}: 375\n");
        event(format!("infection{here}"), format!("0.0015 * S{here} * I{here}"), here, 1);
        event(format!("spread{here}"), format!("0.0001 * S{here} * I{next}"), here, 1);
        event(format!("recovery{here}"), format!("I{here}"), here, -1);
    }
    event("importation".into(), "0.001 * S0".into(), 0, 1);
    format!("model:\n  species:\n{species}  events:\n{events}")
}
