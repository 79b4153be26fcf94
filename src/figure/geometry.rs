//! Geometry on the page, in points from the top left: boxes, and clipping and thinning of lines.

pub const MILLIMETRE: f64 = 72.0 / 25.4;

/// A point in the units of the data. A flat panel ignores z; NaN means "no value".
pub type Xyz = [f64; 3];

pub type Xy = [f64; 2];

/// The point at `share` of the way from `a` to `b`.
pub fn between<const N: usize>(a: [f64; N], b: [f64; N], share: f64) -> [f64; N] {
    std::array::from_fn(|i| a[i] + share * (b[i] - a[i]))
}

/// `from`, moved by `amount` times `direction`.
pub fn step(from: Xy, direction: Xy, amount: f64) -> Xy {
    [from[0] + amount * direction[0], from[1] + amount * direction[1]]
}

pub fn distance(a: Xy, b: Xy) -> f64 {
    libm::hypot(b[0] - a[0], b[1] - a[1])
}

/// The unit vector from `a` towards `b`; zero if they coincide.
pub fn direction(a: Xy, b: Xy) -> Xy {
    let length = distance(a, b).max(1e-12);
    [(b[0] - a[0]) / length, (b[1] - a[1]) / length]
}

/// The point at `share` of a line's length.
pub fn along(line: &[Xy], share: f64) -> Option<Xy> {
    let mut left = share * length(line);
    line.windows(2).find_map(|pair| {
        let length = distance(pair[0], pair[1]);
        left -= length;
        (left <= 0.0 && length > 0.0).then(|| between(pair[1], pair[0], -left / length))
    })
}

pub fn length(line: &[Xy]) -> f64 {
    line.windows(2).map(|pair| distance(pair[0], pair[1])).sum()
}

pub fn longest(lines: &[Vec<Xy>]) -> Option<&Vec<Xy>> {
    lines.iter().max_by(|a, b| length(a).total_cmp(&length(b)))
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Rect {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

impl Rect {
    pub fn new([left, top]: Xy, [width, height]: Xy) -> Rect {
        Rect { left, top, right: left + width, bottom: top + height }
    }

    /// The least box that holds the points.
    pub fn around(points: impl IntoIterator<Item = Xy>) -> Option<Rect> {
        points.into_iter().map(|point| Rect::new(point, [0.0; 2])).reduce(Rect::union)
    }

    pub fn width(&self) -> f64 {
        self.right - self.left
    }

    pub fn height(&self) -> f64 {
        self.bottom - self.top
    }

    pub fn union(self, other: Rect) -> Rect {
        Rect {
            left: self.left.min(other.left),
            top: self.top.min(other.top),
            right: self.right.max(other.right),
            bottom: self.bottom.max(other.bottom),
        }
    }

    pub fn overlaps(self, other: Rect) -> bool {
        let both = self.union(other);
        both.width() <= self.width() + other.width()
            && both.height() <= self.height() + other.height()
    }

    pub fn grow(self, by: f64) -> Rect {
        let size = [self.width() + 2.0 * by, self.height() + 2.0 * by];
        Rect::new([self.left - by, self.top - by], size)
    }

    /// The point at fractions of the width, from the left, and of the height, from the bottom.
    pub fn at(&self, [x, y]: Xy) -> Xy {
        [self.left + x * self.width(), self.bottom - y * self.height()]
    }

    pub fn corners(&self) -> [Xy; 4] {
        [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]].map(|corner| self.at(corner))
    }
}

/// How far past the unit cube rounding may put a point that belongs on its face.
const SLACK: f64 = 1e-9;

pub fn in_unit_cube(point: &[f64]) -> bool {
    point.iter().all(|x| (-SLACK..=1.0 + SLACK).contains(x))
}

/// The pieces of a line that lie in the unit cube (Liang–Barsky). A NaN breaks the line, and a
/// point with no neighbour is a piece of its own.
pub fn clip<const N: usize>(line: &[[f64; N]]) -> Vec<Vec<[f64; N]>> {
    let mut pieces: Vec<Vec<[f64; N]>> = Vec::new();
    for run in line.split(|point| point.iter().any(|x| x.is_nan())) {
        if let Some(&first) = run.first().filter(|first| in_unit_cube(*first)) {
            pieces.push(vec![first]);
        }
        for pair in run.windows(2) {
            let (a, b) = (pair[0], pair[1]);
            let (mut enter, mut leave) = (0.0_f64, 1.0_f64);
            for i in 0..N {
                let [low, high] = [-SLACK, 1.0 + SLACK].map(|face| (face - a[i]) / (b[i] - a[i]));
                enter = enter.max(low.min(high));
                leave = leave.min(low.max(high));
            }
            match pieces.last_mut() {
                Some(piece) if in_unit_cube(&a) => piece.push(between(a, b, leave.max(0.0))),
                _ if enter <= leave => {
                    pieces.push(vec![between(a, b, enter), between(a, b, leave)])
                }
                _ => {}
            }
        }
    }
    pieces
}

/// Drops the points of a line that print cannot show: of each run of points within one narrow
/// column it keeps the first, the highest, the lowest and the last, so no spike is lost.
pub fn thin(line: &[Xy]) -> Vec<Xy> {
    const COLUMN: f64 = 0.2;
    let mut kept = Vec::new();
    for run in line.chunk_by(|a, b| (a[0] / COLUMN).floor() == (b[0] / COLUMN).floor()) {
        let by_height = |a: &usize, b: &usize| run[*a][1].total_cmp(&run[*b][1]);
        let (top, bottom) = ((0..run.len()).min_by(by_height), (0..run.len()).max_by(by_height));
        let mut chosen = [0, top.unwrap_or(0), bottom.unwrap_or(0), run.len() - 1];
        chosen.sort_unstable();
        kept.extend(chosen.map(|i| run[i]));
    }
    kept.dedup_by(|a, b| distance(*a, *b) < 0.02);
    kept
}
