//! Users' templates. A placeholder is escaped for the place in which it stands.

use clap::ValueEnum;

use super::escape::Escape;
use super::pieces::{Piece, Pieces};
use crate::event::Event;
use crate::layout::{Spelling, TemplateTimes, TimeForm, TimeUnit};
use crate::text::printable;
use crate::usage::usage;

#[derive(Clone, Copy, PartialEq)]
enum Language {
    Json,
    Xml,
    /// Cells between commas or semicolons.
    Csv,
    Plain,
}

impl Language {
    fn of(template: &str) -> Self {
        let opening: Vec<char> = template.chars().filter(|character| !character.is_whitespace()).take(3).collect();
        let is_sql = template.contains("'{{");
        match opening[..] {
            ['{', '"', ..] | ['{', '{', '{'] => Self::Json,
            ['[', ..] if template.trim_end().ends_with(']') && template.contains([',', '"']) => Self::Json,
            ['<', ..] if template.trim_end().ends_with('>') => Self::Xml,
            _ if !is_sql
                && ["}},", "}};", ",{{", ";{{", "}}\",", ",\"{{"].iter().any(|cell| template.contains(cell)) =>
            {
                Self::Csv
            }
            _ => Self::Plain,
        }
    }

    /// `quote` is the quotation mark that is open.
    fn escape(self, quote: Option<char>) -> Escape {
        match (self, quote) {
            (Self::Xml, _) => Escape::Xml,
            (Self::Json, None) => Escape::Json,
            (Self::Csv, None) => Escape::Csv,
            (Self::Plain, None) => Escape::Edges,
            (_, Some('\'')) => Escape::Sql,
            (Self::Csv, Some(_)) => Escape::InCsvQuotes,
            (_, Some(_)) => Escape::InJsonString,
        }
    }

    fn quote_after(self, literal: &str, mut quote: Option<char>) -> Option<char> {
        let (mut characters, mut previous) = (literal.chars(), ' ');
        while let Some(character) = characters.next() {
            match (quote, character) {
                (Some('"'), '\\') if self != Self::Csv => drop(characters.next()),
                (Some(open), _) if open == character => quote = None,
                (None, '"') => quote = Some('"'),
                // After a letter it is an apostrophe.
                (None, '\'') if self == Self::Plain && !previous.is_alphanumeric() => quote = Some('\''),
                _ => {}
            }
            previous = character;
        }
        quote
    }
}

/// Whether a spreadsheet would open what it writes.
pub fn has_cells(template: &str) -> bool {
    Language::of(template) == Language::Csv
}

pub fn compile(template: &str, times: &TemplateTimes) -> anyhow::Result<Pieces> {
    if !template.contains("{{") {
        return Err(usage("the template has no placeholder, such as {{source}}, {{target}} or {{time}}"));
    }
    let language = Language::of(template);
    let (mut format, mut rest, mut quote) = (Pieces::default(), template, None);
    while let Some(open) = rest.find("{{") {
        let open = open + rest[open + 2..].bytes().take_while(|&byte| byte == b'{').count();
        let (literal, after) = (&rest[..open], &rest[open + 2..]);
        let (placeholder, after) =
            after.split_once("}}").ok_or_else(|| usage("the template has a `{{` with no `}}`"))?;
        format.literal(literal);
        quote = language.quote_after(literal, quote);
        add_placeholder(&mut format, placeholder, language.escape(quote), times)?;
        rest = after;
    }
    format.literal(rest);
    if language == Language::Json {
        let mut sample = Vec::new();
        format.write(Event { time: 0, source: "1", target: "2" }, None, &mut sample)?;
        format.rewind();
        serde_json::from_slice::<serde::de::IgnoredAny>(&sample)
            .map_err(|error| usage(format!("the template starts as JSON does, but is not valid JSON: {error}")))?;
    }
    Ok(format)
}

/// A placeholder is `NAME`, `time:UNIT` or `time:rfc3339`, and perhaps `|ESCAPE`.
fn add_placeholder(
    format: &mut Pieces,
    placeholder: &str,
    by_place: Escape,
    times: &TemplateTimes,
) -> anyhow::Result<()> {
    let wrong = |expected: &str| {
        usage(format!("in the template's {{{{{}}}}}, expected {expected}", printable(placeholder, 60)))
    };
    let (name, escape) =
        placeholder.split_once('|').map_or((placeholder, None), |(name, escape)| (name, Some(escape.trim())));
    let is_quoted = matches!(by_place, Escape::InJsonString | Escape::InCsvQuotes);
    let escape = match escape {
        None => by_place,
        Some("json") => {
            if is_quoted {
                Escape::InJsonString
            } else {
                Escape::Json
            }
        }
        Some("csv") => {
            if is_quoted {
                Escape::InCsvQuotes
            } else {
                Escape::Csv
            }
        }
        Some("sql") => Escape::Sql,
        Some("xml") => Escape::Xml,
        Some("url") => Escape::Url,
        Some("raw") => Escape::Raw,
        Some(_) => return Err(wrong("json, csv, sql, xml, url or raw after the bar")),
    };
    // Plain text needs no quotes around the blanks of a date, which the user chose.
    let time_escape = if escape == Escape::Edges { Escape::Raw } else { escape };
    match name.trim() {
        "source" => format.push(Piece::Source(escape)),
        "target" => format.push(Piece::Target(escape)),
        "sequence" => format.push(Piece::Sequence),
        "padding" => format.push(Piece::Padding),
        "time" => format.time(&times.plain, time_escape)?,
        "time:rfc3339" => format.time(&times.rfc3339, time_escape)?,
        other => match other.strip_prefix("time:").and_then(|unit| TimeUnit::from_str(unit, true).ok()) {
            Some(unit) => {
                let form = if times.are_whole {
                    TimeForm::whole(unit)
                } else {
                    TimeForm { shown: times.shown, ..TimeForm::exact(Spelling::Number(unit)) }
                };
                format.time(&form, time_escape)?;
            }
            None => return Err(wrong("source, target, time, time:ms, time:rfc3339, sequence or padding")),
        },
    }
    Ok(())
}
