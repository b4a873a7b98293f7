//! Small sums on lists of numbers.

/// The nearest rank, so that the upper percentiles of a few values are their maximum.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    let rank = ((share * values.len() as f64).ceil() as usize).max(1);
    (rank <= values.len()).then(|| *values.select_nth_unstable_by(rank - 1, f64::total_cmp).1)
}

/// The height at `x` of the line through `points`, which are in order of x. It is level beyond both ends.
pub fn interpolate(points: &[(f64, f64)], x: f64) -> f64 {
    let after = points.partition_point(|point| point.0 <= x);
    match (points.get(after.wrapping_sub(1)), points.get(after)) {
        (Some(left), Some(right)) => left.1 + (right.1 - left.1) * (x - left.0) / (right.0 - left.0),
        (left, right) => left.or(right).map_or(0.0, |point| point.1),
    }
}
