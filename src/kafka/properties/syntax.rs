//! The two syntaxes of a properties file: Java's, and the plain `KEY=VALUE` lines of kcat.
//!
//! They differ in one way that matters: to kcat a backslash in a password is a backslash. So a file
//! is Java's only if something in it shows that.

use super::names;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Java,
    Plain,
}

/// A line's number, and what is wrong with it. The text may be a password, so it is not kept.
#[derive(Debug, PartialEq, Eq)]
pub struct BadLine(pub usize, pub &'static str);

pub fn parse(bytes: &[u8]) -> Result<(Dialect, Vec<(String, String)>), BadLine> {
    let text = decoded(bytes).replace("\r\n", "\n");
    let lines = || text.split(['\n', '\r']);
    let plain: Option<Vec<_>> = lines().filter(|line| !is_blank_or_comment(line)).map(plain_property).collect();
    let shows_java = |(name, value): &(String, String)| {
        names::is_javas_alone(name, value) || (name == "bootstrap.servers" && value.contains('\\'))
    };
    match plain {
        Some(properties) if !properties.iter().any(shows_java) => Ok((Dialect::Plain, properties)),
        _ => Ok((Dialect::Java, java_properties(lines())?)),
    }
}

/// Java itself reads Latin-1, but a file that is valid UTF-8 was surely meant as that.
fn decoded(bytes: &[u8]) -> String {
    match (encoding_rs::Encoding::for_bom(bytes), str::from_utf8(bytes)) {
        (Some((encoding, _)), _) => encoding.decode_with_bom_removal(bytes).0.into_owned(),
        (None, Ok(text)) => text.to_owned(),
        (None, Err(_)) => encoding_rs::mem::decode_latin1(bytes).into_owned(),
    }
}

fn is_blank_or_comment(line: &str) -> bool {
    line.trim().is_empty() || line.trim_start().starts_with(['#', '!'])
}

fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
}

pub fn plain_property(text: &str) -> Option<(String, String)> {
    let (name, value) = text.split_once('=')?;
    (is_name(name.trim()) && !value.contains('\0')).then(|| (name.trim().to_owned(), value.trim().to_owned()))
}

fn java_properties<'a>(lines: impl Iterator<Item = &'a str>) -> Result<Vec<(String, String)>, BadLine> {
    let (mut lines, mut properties) = ((1..).zip(lines), Vec::new());
    while let Some((number, first)) = lines.find(|(_, line)| !is_blank_or_comment(line)) {
        let mut line = first.trim_start().to_owned();
        while line.bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 1 {
            line.pop();
            line.push_str(lines.next().map_or("", |(_, next)| next.trim_start()));
        }
        if !line.is_empty() {
            properties.push(java_property(&line).map_err(|reason| BadLine(number, reason))?);
        }
    }
    Ok(properties)
}

fn java_property(line: &str) -> Result<(String, String), &'static str> {
    let (name, rest) = line.split_at(line.find(['=', ':', ' ', '\t', '\u{c}']).unwrap_or(line.len()));
    // A stray line, such as the rest of a password, would otherwise be quoted as an unknown name.
    if !is_name(name) || !(name.contains(['.', '_']) || ["acks", "retries", "debug", "partitioner"].contains(&name)) {
        return Err("is not KEY=VALUE; if it continues the line before, end that one with a backslash");
    }
    let rest = rest.trim_start();
    let value = unescaped(rest.strip_prefix(['=', ':']).unwrap_or(rest)).ok_or("has a \\u escape that is not valid")?;
    if value.contains('\0') {
        return Err("holds a NUL");
    }
    // Kafka trims every value, escaped blanks included.
    Ok((name.to_owned(), value.trim().to_owned()))
}

fn unescaped(text: &str) -> Option<String> {
    // Java's escapes are of UTF-16 units, two of which may make one character.
    let (mut units, mut characters) = (Vec::new(), text.chars());
    while let Some(mut character) = characters.next() {
        if character == '\\' {
            character = match characters.next()? {
                'u' => {
                    let mut digits = (0..4).map(|_| characters.next()?.to_digit(16));
                    units.push(digits.try_fold(0, |unit, digit| Some(unit * 16 + digit? as u16))?);
                    continue;
                }
                't' => '\t',
                'n' => '\n',
                'r' => '\r',
                'f' => '\u{c}',
                other => other,
            };
        }
        units.extend_from_slice(character.encode_utf16(&mut [0; 2]));
    }
    String::from_utf16(&units).ok()
}
