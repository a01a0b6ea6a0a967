//! What one quantity did from one sample to a later one.

/// The values of some samples in a row. They are NaN if none of those had a reading.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Values {
    pub(crate) first: f32,
    pub(crate) last: f32,
    pub(crate) min: f32,
    pub(crate) max: f32,
    /// The integral over time, and the seconds that it covers. Gaps count in neither.
    pub(crate) area: f32,
    pub(crate) seconds: f32,
}

/// Those values, with the times of the first and the last sample.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stretch {
    pub(crate) from_s: f64,
    pub(crate) to_s: f64,
    pub(crate) values: Values,
}

impl Stretch {
    /// One sample.
    #[inline]
    pub(crate) fn at(time_s: f64, value: f32) -> Self {
        let values =
            Values { first: value, last: value, min: value, max: value, area: 0.0, seconds: 0.0 };
        Self { from_s: time_s, to_s: time_s, values }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.values.min.is_nan()
    }

    pub(crate) fn is_one_sample(&self) -> bool {
        self.from_s == self.to_s && self.values.min == self.values.max
    }

    /// This stretch and the next as one. Samples more than `gap_s` apart have nothing between them.
    #[inline]
    pub(crate) fn joined(self, later: Self, gap_s: f64) -> Self {
        if later.is_empty() {
            return self;
        } else if self.is_empty() {
            return later;
        }
        let own = self.values;
        let theirs = later.values;
        let between_s = later.from_s - self.to_s;
        let between_s = if between_s <= gap_s { between_s as f32 } else { 0.0 };
        let values = Values {
            first: own.first,
            last: theirs.last,
            min: own.min.min(theirs.min),
            max: own.max.max(theirs.max),
            area: own.area + theirs.area + 0.5 * (own.last + theirs.first) * between_s,
            seconds: own.seconds + theirs.seconds + between_s,
        };
        Self { from_s: self.from_s, to_s: later.to_s, values }
    }
}

/// Unbroken `runs` of stretches as lines through the lowest and highest value of each.
pub(crate) fn lines(runs: &[Vec<Stretch>]) -> Vec<Vec<[f64; 2]>> {
    let points = |stretch: &Stretch| {
        let Values { first, last, min, max, .. } = stretch.values;
        let [early, late] = if first > last { [max, min] } else { [min, max] };
        let both = [[stretch.from_s, f64::from(early)], [stretch.to_s, f64::from(late)]];
        both.into_iter().take(if stretch.is_one_sample() { 1 } else { 2 })
    };
    runs.iter().map(|run| run.iter().flat_map(points).collect()).collect()
}
