//! Line plots as SVG.

use super::escape;
use super::scale::{Axis, Scale, Unit};

const WIDTH: f64 = 360.0;
const HEIGHT: f64 = 220.0;
const LEFT: f64 = 48.0;
const RIGHT: f64 = WIDTH - 14.0;
const TOP: f64 = 8.0;
const BOTTOM: f64 = HEIGHT - 38.0;

#[derive(Clone, Copy)]
pub enum Side {
    Real,
    Synthetic,
}

pub struct Series {
    pub side: Side,
    pub points: Vec<(f64, f64)>,
}

pub struct Plot<'a> {
    pub title: &'a str,
    /// Says what the height of a line means.
    pub note: &'a str,
    pub x_label: &'a str,
    pub x: Scale,
    pub y: Scale,
    pub series: Vec<Series>,
}

impl Plot<'_> {
    pub fn html(&self) -> String {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let (x, y) = (Axis::new(self.x, points().map(|p| p.0)), Axis::new(self.y, points().map(|p| p.1)));
        let across = |position: f64| LEFT + position * (RIGHT - LEFT);
        let up = |position: f64| BOTTOM - position * (BOTTOM - TOP);
        let mut svg = String::new();
        for (position, label) in x.ticks() {
            let (at, below) = (across(position), BOTTOM + 15.0);
            svg += &format!("<path class=\"rule\" d=\"M{at:.1} {TOP}V{BOTTOM}\"/>");
            svg += &format!("<text x=\"{at:.1}\" y=\"{below}\">{label}</text>");
        }
        for (position, label) in y.ticks() {
            let (at, beside) = (up(position), LEFT - 5.0);
            svg += &format!("<path class=\"rule\" d=\"M{LEFT} {at:.1}H{RIGHT}\"/>");
            svg += &format!("<text class=\"y\" x=\"{beside}\" y=\"{at:.1}\" dy=\"4\">{label}</text>");
        }
        for series in &self.series {
            let class = ["real", "synthetic"][series.side as usize];
            let line = path(series.points.iter().map(|p| (across(x.position(p.0)), up(y.position(p.1)))));
            svg += &format!("<path class=\"line {class}\" d=\"{line}\"/>");
        }
        let [title, note, x_label] = [self.title, self.note, self.x_label].map(escape);
        format!(
            "<figure class=\"card\"><figcaption><h3>{title}</h3><p class=\"note\">{note}</p></figcaption>\
             <svg class=\"plot\" viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" aria-label=\"{title}\">{svg}\
             <text x=\"{}\" y=\"{}\">{x_label}</text></svg></figure>",
            across(0.5),
            HEIGHT - 5.0
        )
    }
}

/// The latest `slots` values with no axes, the newest at the right. It stretches to any width.
pub fn sparkline(values: &[f64], slots: usize, label: &str) -> String {
    let values = &values[values.len().saturating_sub(slots)..];
    let axis = Axis::new(Scale::Linear(Unit::Count), values.iter().copied());
    let (first, last) = (slots - values.len(), slots - 1);
    let line = path(values.iter().zip(first..).map(|(&value, slot)| (slot as f64, 39.0 - 37.0 * axis.position(value))));
    let area = if values.is_empty() { String::new() } else { format!("{line}L{last} 40H{first}Z") };
    format!(
        "<svg class=\"sparkline\" viewBox=\"0 0 {last} 40\" preserveAspectRatio=\"none\" role=\"img\" \
         aria-label=\"{}\"><path class=\"area\" d=\"{area}\"/><path class=\"line real\" d=\"{line}\"/></svg>",
        escape(label)
    )
}

/// The stroke of no length at the start makes a single point visible.
fn path(points: impl Iterator<Item = (f64, f64)>) -> String {
    let step = |(index, (x, y))| if index == 0 { format!("M{x:.1} {y:.1}h0") } else { format!("L{x:.1} {y:.1}") };
    points.enumerate().map(step).collect()
}
