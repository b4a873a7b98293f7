//! The value of `sasl.jaas.config`: `MODULE FLAG name="value" ... ;`.

use std::collections::BTreeMap;
use std::iter::Peekable;
use std::str::Chars;

#[derive(Default)]
pub struct Login {
    /// The class, without its package.
    pub module: String,
    pub options: BTreeMap<String, String>,
}

enum Piece {
    Text(String),
    Equals,
    End,
}

impl Login {
    /// `None` unless the text is one login module.
    pub fn parse(text: &str) -> Option<Self> {
        let pieces = pieces(text)?;
        // Java wants the semicolon, but nothing is unclear without it.
        let pieces =
            pieces.split_last().filter(|(last, _)| matches!(last, Piece::End)).map_or(&pieces[..], |(_, rest)| rest);
        let [Piece::Text(class), Piece::Text(flag), options @ ..] = pieces else { return None };
        ["required", "requisite", "sufficient", "optional"].iter().find(|known| flag.eq_ignore_ascii_case(known))?;
        let option = |pieces: &[Piece]| match pieces {
            [Piece::Text(name), Piece::Equals, Piece::Text(value)] => Some((name.clone(), value.clone())),
            _ => None,
        };
        Some(Self {
            module: short_class(class).to_owned(),
            options: options.chunks(3).map(option).collect::<Option<_>>()?,
        })
    }
}

/// Libraries that bundle Kafka move its classes to packages of their own.
pub fn short_class(name: &str) -> &str {
    name.rsplit('.').next().unwrap_or(name)
}

fn pieces(text: &str) -> Option<Vec<Piece>> {
    let (mut characters, mut pieces) = (text.chars().peekable(), Vec::new());
    while let Some(first) = characters.next() {
        pieces.push(match first {
            '=' => Piece::Equals,
            ';' => Piece::End,
            '"' | '\'' => Piece::Text(quoted(first, &mut characters)?),
            _ if first.is_whitespace() => continue,
            _ => {
                let rest = std::iter::from_fn(|| characters.next_if(|c| !c.is_whitespace() && !"=;\"'".contains(*c)));
                Piece::Text([first].into_iter().chain(rest).collect())
            }
        });
    }
    Some(pieces)
}

/// The rest of a quoted text, with the escapes of Java's `StreamTokenizer`.
fn quoted(quote: char, characters: &mut Peekable<Chars<'_>>) -> Option<String> {
    let mut text = String::new();
    loop {
        text.push(match characters.next()? {
            closing if closing == quote => return Some(text),
            '\\' => match characters.next()? {
                first @ '0'..='7' => {
                    let rest = std::iter::from_fn(|| characters.next_if(|digit| digit.is_digit(8)));
                    let digits = [first].into_iter().chain(rest.take(if first <= '3' { 2 } else { 1 }));
                    char::from(u8::from_str_radix(&digits.collect::<String>(), 8).ok().filter(|&byte| byte > 0)?)
                }
                'a' => '\u{7}',
                'b' => '\u{8}',
                'f' => '\u{c}',
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                'v' => '\u{b}',
                other => other,
            },
            other => other,
        });
    }
}
