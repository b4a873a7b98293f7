//! What kind of file this is.

use std::sync::Arc;

use anyhow::bail;
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use super::flags::{InputFormat, InputOptions};
use super::table;
use crate::decode::json;
use crate::decode::own::{self, OwnProtobuf};
use crate::decode::rows::Container;
use crate::decode::text::{RowEnds, is_comment};
use crate::layout::{Format, TimeRules};

/// How much of a file's start the first guesses need.
pub const HEAD_BYTES: usize = 4096;

/// The encoding that a byte-order mark declares, or UTF-16 if every other byte is zero.
pub fn marked_encoding(head: &[u8]) -> Option<&'static Encoding> {
    let pairs = head.as_chunks::<2>().0;
    let is_usual = |test: fn(&&[u8; 2]) -> bool| pairs.iter().filter(test).count() * 2 > pairs.len();
    let unmarked = [
        (UTF_16LE, is_usual(|pair| matches!(pair, [1..=255, 0]))),
        (UTF_16BE, is_usual(|pair| matches!(pair, [0, 1..=255]))),
    ];
    let unmarked = unmarked.into_iter().find_map(|(encoding, fits)| fits.then_some(encoding));
    Encoding::for_bom(head).map(|(encoding, _)| encoding).or(unmarked)
}

/// A byte-order mark overrules the flag, which overrules a guess.
pub fn encoding(head: &[u8], options: &InputOptions) -> Option<&'static Encoding> {
    let marked = marked_encoding(head);
    Encoding::for_bom(head).and(marked).or(options.encoding).or(marked)
}

/// What a file is, and what to do with it, if it is of a kind that we do not read.
pub fn foreign_kind(head: &[u8]) -> Option<&'static str> {
    Some(match head {
        [b'P', b'K', 3, 4, ..] => "a zip archive or a workbook: unpack it, or save the sheet as CSV",
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "a workbook: save the sheet as CSV",
        [b'P', b'A', b'R', b'1', 0x15, ..] => "Parquet: export it as CSV or JSON lines",
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => "compressed with bzip2: pipe it through bzcat",
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "compressed with xz: pipe it through xzcat",
        [0x1f, 0x8b, ..] => "compressed twice: pipe it through zcat",
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => "UTF-32: convert it with iconv -f utf-32 -t utf-8",
        _ if head.starts_with(b"SQLite format 3\0") => "a SQLite database: export the table as CSV",
        _ if head.get(257..262) == Some(b"ustar") && head.contains(&0) => "a tar archive: unpack it",
        _ => return None,
    })
}

/// `None` unless the file is of Protobuf messages.
pub fn delimited(head: &[u8], options: &InputOptions) -> anyhow::Result<Option<Container>> {
    let is_binary =
        encoding(head, options).is_none() && head.iter().take(256).any(|byte| matches!(byte, 0..=8 | 0x10..=0x19));
    let starts_with_own = || {
        let mut rest = head;
        let length = prost::decode_length_delimiter(&mut rest).unwrap_or(0);
        rest.first() == Some(&own::SOURCE_TAG)
            && match rest.get(..length) {
                Some(message) => OwnProtobuf::default()
                    .read(message)
                    .is_ok_and(|event| options.no_target || !event.target.is_empty()),
                // Padding makes a message longer than the head.
                None => length >= HEAD_BYTES - 8 && (options.no_target || rest.contains(&own::TARGET_TAG)),
            }
    };
    let is_asked = options.input_format == InputFormat::Protobuf;
    let may_be = is_asked || options.input_format == InputFormat::Auto;
    if options.input_format == InputFormat::Avro {
        bail!("it is not an Avro container file");
    }
    // The schema may be meant only for what `generate` writes.
    if (is_asked || (may_be && is_binary))
        && let Some(schema) = options.value_schema()?.filter(|schema| schema.format() == Format::Protobuf)
    {
        schema.shape()?;
        return Ok(Some(Container::Delimited(Some(Arc::new(schema)))));
    }
    Ok((is_asked || (may_be && starts_with_own())).then_some(Container::Delimited(None)))
}

pub fn text(head: &str, options: &InputOptions, times: &TimeRules) -> anyhow::Result<Container> {
    let lines = head.split(['\n', '\r']).map(|line| line.trim_start_matches('\u{1e}').trim());
    let lines: Vec<&str> = lines.filter(|line| !line.is_empty() && !is_comment(line)).take(50).collect();
    let opening: Vec<char> =
        lines.iter().flat_map(|line| line.chars()).filter(|c| !c.is_whitespace()).take(2).collect();
    let whole_objects = lines.iter().filter(|line| line.starts_with('{') && json::parse(line).is_ok()).count();
    match (options.input_format, &opening[..]) {
        (InputFormat::Auto | InputFormat::Json, ['[', '{' | ']']) => Ok(Container::Json(RowEnds::JsonObjects)),
        (InputFormat::Auto | InputFormat::Json, _) if whole_objects * 3 > lines.len() => {
            Ok(Container::Json(RowEnds::Lines))
        }
        (InputFormat::Json, _) | (InputFormat::Auto, ['{', '"']) => Ok(Container::Json(RowEnds::JsonObjects)),
        (InputFormat::Auto, ['[', ..]) if opening[1..] == ['['] || json::parse(lines[0]).is_ok() => {
            bail!("its rows are JSON lists, not objects: turn them into CSV, as with jq -r @csv")
        }
        _ => table::sniff(head, options, times).map(Container::Table),
    }
}
