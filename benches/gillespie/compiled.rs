//! Events a second of rebop's `define_system!` engine, which has each model compiled in.

use std::time::Instant;

use rebop::define_system;

define_system! {
    infect recover;
    Constrained { S, I }
    infection: S + I => 2 I @ infect
    recovery: I => S @ recover
}

define_system! {
    births die infect recover;
    Full { S, I }
    infection: S + I => 2 I @ infect
    recovery: I => S @ recover
    birth: => S @ births
    susceptible_death: S => @ die
    infected_death: I => @ die
}

define_system! {
    within between recover import;
    Patches { S0, S1, S2, S3, S4, I0, I1, I2, I3, I4 }
    infection0: S0 + I0 => 2 I0 @ within
    infection1: S1 + I1 => 2 I1 @ within
    infection2: S2 + I2 => 2 I2 @ within
    infection3: S3 + I3 => 2 I3 @ within
    infection4: S4 + I4 => 2 I4 @ within
    recovery0: I0 => S0 @ recover
    recovery1: I1 => S1 @ recover
    recovery2: I2 => S2 @ recover
    recovery3: I3 => S3 @ recover
    recovery4: I4 => S4 @ recover
    spread0: S0 + I1 => I0 + I1 @ between
    spread1: S1 + I2 => I1 + I2 @ between
    spread2: S2 + I3 => I2 + I3 @ between
    spread3: S3 + I4 => I3 + I4 @ between
    spread4: S4 + I0 => I4 + I0 @ between
    importation: S0 => I0 @ import
}

/// rebop does not count its events, so their total `rate` is summed over short intervals.
macro_rules! rebop_speed {
    ($system:ident = $start:expr, every $interval:expr, rate $rate:expr) => {{
        let (start, clock, mut events) = ($start, Instant::now(), 0.0);
        for seed in 0..100 {
            let mut $system = start.clone();
            $system.seed(seed);
            for step in 1..=200 {
                $system.advance_until(f64::from(step) * $interval);
                events += $rate * $interval;
            }
        }
        events / clock.elapsed().as_secs_f64()
    }};
}

pub fn constrained() -> f64 {
    let start =
        Constrained { S: 7634, I: 366, ..Constrained::with_parameters(105.0 / 8000.0, 100.2) };
    rebop_speed!(x = start, every 0.03, rate (x.infect * x.S as f64 + x.recover) * x.I as f64)
}

pub fn sis() -> f64 {
    let start = Constrained { S: 500, I: 500, ..Constrained::with_parameters(0.002, 1.0) };
    rebop_speed!(x = start, every 1.0, rate (x.infect * x.S as f64 + x.recover) * x.I as f64)
}

pub fn full() -> f64 {
    let start =
        Full { S: 11451, I: 549, ..Full::with_parameters(2400.0, 0.2, 105.0 / 12000.0, 100.0) };
    rebop_speed!(x = start, every 0.02, rate {
        let (s, i) = (x.S as f64, x.I as f64);
        x.births + x.die * (s + i) + (x.infect * s + x.recover) * i
    })
}

pub fn patches() -> f64 {
    let mut start = Patches::with_parameters(0.0015, 0.0001, 1.0, 0.001);
    [start.S0, start.S1, start.S2, start.S3, start.S4] = [625; 5];
    [start.I0, start.I1, start.I2, start.I3, start.I4] = [375; 5];
    // At the steady state there are as many infections as recoveries.
    rebop_speed!(x = start, every 0.4, rate 2.0 * (x.I0 + x.I1 + x.I2 + x.I3 + x.I4) as f64)
}
