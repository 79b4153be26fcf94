//! Adaptive Gauss–Kronrod quadrature (7 and 15 points), which never evaluates at an end and so
//! copes with a logarithmic singularity there. The panel with the largest error is halved until
//! the tolerance or a limit is met, so the caller must look at the error that comes back.

/// Node, Kronrod weight and Gauss weight on [−1, 1]. Each stands for a pair, so the middle
/// node's weights are halved.
const RULE: [(f64, f64, f64); 8] = [
    (0.9914553711208126, 0.022935322010529224, 0.0),
    (0.9491079123427585, 0.06309209262997856, 0.1294849661688697),
    (0.8648644233597691, 0.10479001032225019, 0.0),
    (0.7415311855993945, 0.14065325971552592, 0.27970539148927664),
    (0.5860872354676911, 0.1690047266392679, 0.0),
    (0.4058451513773972, 0.19035057806478542, 0.3818300505051189),
    (0.20778495500789848, 0.20443294007529889, 0.0),
    (0.0, 0.10474107054236391, 0.2089795918367347),
];
/// Gauss–Legendre nodes and weights on [0, 1], exact to degree 7.
pub const GAUSS_LEGENDRE: [(f64, f64); 4] = [
    (0.06943184420297371, 0.17392742256872692),
    (0.33000947820757187, 0.32607257743127305),
    (0.6699905217924281, 0.32607257743127305),
    (0.9305681557970263, 0.17392742256872692),
];
/// The aim, which leaves room for rounding in the integrand.
const RELATIVE_TOLERANCE: f64 = 1e-11;
/// These end the halving at a singularity: a panel this narrow, relative to its place, has its
/// outer nodes within a few dozen roundings of its ends.
const NARROWEST_PANEL: f64 = 1e-12;
const MAX_PANELS: usize = 300;

#[derive(Clone, Copy, Debug, Default)]
pub struct Integral {
    pub value: f64,
    /// The gap between the two rules, which overstates the error of a smooth integrand.
    pub error: f64,
}

impl std::ops::Add for Integral {
    type Output = Integral;
    fn add(self, other: Integral) -> Integral {
        Integral { value: self.value + other.value, error: self.error + other.error }
    }
}

fn by_error(a: &(f64, f64, Integral), b: &(f64, f64, Integral)) -> std::cmp::Ordering {
    a.2.error.total_cmp(&b.2.error)
}

/// ∫ f from `a` to `b`, in either order, with an error of `negligible` always good enough.
pub fn integrate(f: impl Fn(f64) -> f64, a: f64, b: f64, negligible: f64) -> Integral {
    let panel = |a: f64, b: f64| {
        let (middle, half) = (0.5 * (a + b), 0.5 * (b - a));
        let (mut kronrod, mut gauss) = (0.0, 0.0);
        for (node, kronrod_weight, gauss_weight) in RULE {
            let pair = f(middle - half * node) + f(middle + half * node);
            kronrod += kronrod_weight * pair;
            gauss += gauss_weight * pair;
        }
        (a, b, Integral { value: half * kronrod, error: (half * (kronrod - gauss)).abs() })
    };
    let mut panels = vec![panel(a, b)];
    loop {
        let total = panels.iter().fold(Integral::default(), |sum, panel| sum + panel.2);
        panels.sort_by(by_error);
        let (a, b, _) = panels[panels.len() - 1];
        let met = total.error <= RELATIVE_TOLERANCE * total.value.abs() + negligible;
        let exhausted = panels.len() >= MAX_PANELS || (b - a).abs() < NARROWEST_PANEL * a.abs();
        if met || exhausted || !total.value.is_finite() {
            return total;
        }
        panels.pop();
        panels.extend([panel(a, 0.5 * (a + b)), panel(0.5 * (a + b), b)]);
    }
}
