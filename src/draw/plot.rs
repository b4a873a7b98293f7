//! Line plots as SVG.

use maud::{Markup, html};

use super::scale::{Axis, Scale, Unit};

const WIDTH: f64 = 360.0;
const HEIGHT: f64 = 220.0;
const LEFT: f64 = 48.0;
const RIGHT: f64 = WIDTH - 14.0;
const TOP: f64 = 8.0;
const BOTTOM: f64 = HEIGHT - 38.0;

#[derive(Clone, Copy)]
pub enum Stroke {
    /// Thick, so that a measured line which matches it lies within it.
    Reference,
    Measured,
    Limit,
    Marker,
}

impl Stroke {
    fn class(self) -> &'static str {
        match self {
            Self::Reference => "real",
            Self::Measured => "synthetic",
            Self::Limit => "problem",
            Self::Marker => "usual",
        }
    }
}

pub struct Series {
    pub stroke: Stroke,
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
    pub fn html(&self) -> Markup {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let (x, y) = (Axis::new(self.x, points().map(|p| p.0)), Axis::new(self.y, points().map(|p| p.1)));
        let across = |position: f64| LEFT + position * (RIGHT - LEFT);
        let up = |position: f64| BOTTOM - position * (BOTTOM - TOP);
        let place = |point: &(f64, f64)| (across(x.position(point.0)), up(y.position(point.1)));
        html! {
            figure.card {
                figcaption { h3 { (self.title) } p.note { (self.note) } }
                svg.plot viewBox={ "0 0 " (WIDTH) " " (HEIGHT) } role="img" aria-label=(self.title) {
                    @for (position, label) in x.ticks() {
                        @let at = format!("{:.1}", across(position));
                        path.rule d=(format!("M{at} {TOP}V{BOTTOM}")) {}
                        text x=(at) y=(BOTTOM + 15.0) { (label) }
                    }
                    @for (position, label) in y.ticks() {
                        @let at = format!("{:.1}", up(position));
                        path.rule d=(format!("M{LEFT} {at}H{RIGHT}")) {}
                        text.y x=(LEFT - 5.0) y=(at) dy="4" { (label) }
                    }
                    @for series in &self.series {
                        path.line.(series.stroke.class()) d=(path(series.points.iter().map(place))) {}
                    }
                    text x=(across(0.5)) y=(HEIGHT - 5.0) { (self.x_label) }
                }
            }
        }
    }
}

/// The latest `slots` values with no axes, the newest at the right. It stretches to any width.
pub fn sparkline(values: &[f64], slots: usize, label: &str) -> Markup {
    let values = &values[values.len().saturating_sub(slots)..];
    let axis = Axis::new(Scale::Linear(Unit::Count), values.iter().copied());
    let (first, last) = (slots - values.len(), slots - 1);
    let line = path(values.iter().zip(first..).map(|(&value, slot)| (slot as f64, 39.0 - 37.0 * axis.position(value))));
    let area = if values.is_empty() { String::new() } else { format!("{line}L{last} 40H{first}Z") };
    html! {
        svg.sparkline viewBox={ "0 0 " (last) " 40" } preserveAspectRatio="none" role="img" aria-label=(label) {
            path.area d=(area) {}
            path.line.real d=(line) {}
        }
    }
}

/// The stroke of no length at the start makes a single point visible.
fn path(points: impl Iterator<Item = (f64, f64)>) -> String {
    let step = |(index, (x, y))| if index == 0 { format!("M{x:.1} {y:.1}h0") } else { format!("L{x:.1} {y:.1}") };
    points.enumerate().map(step).collect()
}
