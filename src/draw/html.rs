//! Pieces of HTML. Parameters named `markup` are trusted; all others are text.

const STYLE: &str = include_str!("style.css");

/// Three nodes, so that a browser does not ask for an icon.
const ICON: &str = "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16' fill='%232563c9'%3E\
    %3Ccircle cx='3' cy='12' r='3'/%3E%3Ccircle cx='13' cy='12' r='3'/%3E%3Ccircle cx='8' cy='4' r='3'/%3E%3C/svg%3E";

/// Text that is safe between tags and within a quoted attribute.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            _ if character.is_control() && !character.is_whitespace() => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(character),
        }
    }
    escaped
}

/// A whole page with its style inline.
pub fn document(title: &str, head_markup: &str, body_markup: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">{head_markup}\
         <title>{}</title><link rel=\"icon\" href=\"{ICON}\"><style>{STYLE}</style></head>\n\
         <body>{body_markup}</body></html>\n",
        escape(title)
    )
}

pub fn section(heading: &str, introduction: &str, markup: &str) -> String {
    format!("<section><h2>{}</h2><p class=\"note\">{}</p>{markup}</section>\n", escape(heading), escape(introduction))
}

/// One large figure.
pub fn tile(label: &str, figure: &str, note: &str) -> String {
    let [label, figure, note] = [label, figure, note].map(escape);
    format!("<div class=\"card tile\"><h3>{label}</h3><b>{figure}</b><p class=\"note\">{note}</p></div>")
}

/// A message that stands out. `level` is the class `problem` or `warning`.
pub fn notice(level: &'static str, message: &str) -> String {
    format!("<p class=\"notice {level}\">{}</p>", escape(message))
}

/// A horizontal bar that fills `share` of its track.
pub fn bar(class: &'static str, share: f64) -> String {
    let width = if share.is_finite() { 100.0 * share.clamp(0.0, 1.0) } else { 0.0 };
    format!("<span class=\"bar {class}\"><i style=\"width:{width:.1}%\"></i></span>")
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
