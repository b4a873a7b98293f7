//! An empirical distribution of whole numbers, so that equal values are exactly equal.

pub struct Sample(Vec<i64>);

impl FromIterator<i64> for Sample {
    fn from_iter<I: IntoIterator<Item = i64>>(values: I) -> Self {
        let mut values: Vec<i64> = values.into_iter().collect();
        values.sort_unstable();
        Self(values)
    }
}

/// Plotted points lie this factor apart.
const STEP: f64 = 1.1;

impl Sample {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Points (x, share of the values that are x or less) for positive x below `limit`, about evenly spaced on a log axis.
    pub fn cumulative_below(&self, limit: i64) -> Vec<(f64, f64)> {
        let values = &self.0[..self.0.partition_point(|&x| x < limit)];
        let next = |&x: &i64| {
            values.last().filter(|&&last| x < last).map(|&last| ((x as f64 * STEP) as i64).clamp(x + 1, last))
        };
        let point = |x: i64| (x as f64, values.partition_point(|&value| value <= x) as f64 / self.0.len() as f64);
        std::iter::successors(Some(1), next).map(point).collect()
    }

    /// The two-sample Kolmogorov-Smirnov statistic; `None` if either sample is empty.
    pub fn ks_distance(&self, other: &Self) -> Option<f64> {
        let (ours, theirs) = (&self.0, &other.0);
        let (mut i, mut j, mut widest) = (0, 0, None);
        while let (Some(a), Some(b)) = (ours.get(i), theirs.get(j)) {
            let value = *a.min(b);
            i += ours[i..].iter().take_while(|&&x| x <= value).count();
            j += theirs[j..].iter().take_while(|&&x| x <= value).count();
            let distance = (i as f64 / ours.len() as f64 - j as f64 / theirs.len() as f64).abs();
            widest = Some(distance.max(widest.unwrap_or(0.0)));
        }
        widest
    }

    /// Points (x, share of the values that are x or more) for positive x, about evenly spaced on a log axis.
    /// Each x is given as a multiple of `unit`.
    pub fn tail(&self, unit: i64) -> Vec<(f64, f64)> {
        let mut points = Vec::new();
        let mut index = self.0.partition_point(|&x| x <= 0);
        while let Some(&value) = self.0.get(index) {
            points.push((value as f64 / unit as f64, 1.0 - index as f64 / self.0.len() as f64));
            index = self.0.partition_point(|&x| x as f64 <= value as f64 * STEP);
        }
        points
    }
}
