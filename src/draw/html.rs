//! Pieces of HTML.

use maud::{DOCTYPE, Markup, PreEscaped, html};

const STYLE: &str = include_str!("style.css");

/// Three nodes, so that a browser does not ask for an icon.
const ICON: &str = "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16' fill='%232563c9'%3E\
    %3Ccircle cx='3' cy='12' r='3'/%3E%3Ccircle cx='13' cy='12' r='3'/%3E%3Ccircle cx='8' cy='4' r='3'/%3E%3C/svg%3E";

/// A whole page with its style inline.
pub fn document(title: &str, head: Markup, body: Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                (head)
                title { (title) }
                link rel="icon" href=(ICON);
                style { (PreEscaped(STYLE)) }
            }
            body { (body) }
        }
    }
}

/// A page that may load nothing and run nothing.
pub fn standalone(title: &str, body: Markup) -> Markup {
    let policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";
    document(title, html! { meta http-equiv="Content-Security-Policy" content=(policy); }, body)
}

pub fn section(heading: &str, introduction: &str, content: Markup) -> Markup {
    html! { section { h2 { (heading) } p.note { (introduction) } (content) } }
}

/// One large figure.
pub fn tile(label: &str, figure: &str, note: &str) -> Markup {
    html! { div.card.tile { h3 { (label) } b { (figure) } p.note { (note) } } }
}

pub fn tile_grid(tiles: impl IntoIterator<Item = Markup>) -> Markup {
    html! { div.grid.tiles { @for tile in tiles { (tile) } } }
}

/// A message that stands out. `level` is the class `problem`, `warning` or `good`.
pub fn notice(level: &'static str, message: &str) -> Markup {
    html! { p.notice.(level) { (message) } }
}

/// Stands where there is nothing to show.
pub fn placeholder(message: &str) -> Markup {
    html! { p.card.empty { (message) } }
}

/// A horizontal bar that fills `share` of its track.
pub fn bar(class: &'static str, share: f64) -> Markup {
    let width = if share.is_finite() { 100.0 * share.clamp(0.0, 1.0) } else { 0.0 };
    html! { span.bar.(class) { i style=(format!("width:{width:.1}%")) {} } }
}

/// A share to about two digits.
pub fn percent(share: f64) -> String {
    match 100.0 * share {
        value if value == 0.0 || value >= 9.95 => format!("{value:.0}%"),
        value if value >= 0.995 => format!("{value:.1}%"),
        value if value >= 0.005 => format!("{value:.2}%"),
        _ => "<0.01%".to_owned(),
    }
}
