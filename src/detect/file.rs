//! What kind of file this is, and a pass over its rows.

use std::ops::ControlFlow::{self, Break, Continue};

use anyhow::bail;
use encoding_rs::Encoding;

use crate::decode::binary::{container_rows, delimited_rows};
use crate::decode::cells::BLANKS;
use crate::decode::events::Found;
use crate::decode::json;
use crate::decode::own;
use crate::decode::own::OwnProtobuf;
use crate::decode::table;
use crate::decode::table::Table;
use crate::decode::text;
use crate::decode::text::{Framing, Text};
use crate::decode::time::TimeReader;
use crate::detect::fields::Fields;
use crate::detect::flags::{InputFormat, InputOptions};
use crate::input::bytes as input;
use crate::input::bytes::Input;
use crate::layout::bad::{Bad, MAX_RECORD_BYTES};
use crate::layout::value::Value;
use crate::schema::Schema;

const HEAD_BYTES: usize = 4096;
const HEAD_ROWS: usize = 600;
/// How many records vote on the fields.
const SAMPLE_RECORDS: usize = 100;

enum Shape {
    Table(Table),
    Json(Framing),
    /// Protobuf messages, each after its length: ours, or those of a schema.
    Delimited(Option<Schema>),
    AvroContainer,
}

/// A row as its file frames it.
pub enum Row<'a> {
    Text(&'a str),
    Record(Value<'a>),
    Own(Found<'a>),
}

pub struct Layout {
    shape: Shape,
    fields: Fields,
    times: TimeReader,
    encoding: Option<&'static Encoding>,
    /// Whether any bytes were read as Windows-1252 for want of being UTF-8.
    pub fell_back: bool,
    /// The comments of the last pass that have the form of an event: how many, and the first one's line.
    pub eventful_comments: Option<(u64, u64)>,
}

impl Layout {
    pub fn find(input: &mut Input, options: &InputOptions, times: &TimeReader) -> anyhow::Result<Self> {
        let head = input::head(input.content()?, HEAD_BYTES)?;
        if let Some(kind) = input::foreign_kind(&head) {
            bail!("it is {kind}");
        }
        let marked = text::marked_encoding(&head);
        let encoding = Encoding::for_bom(&head).and(marked).or(options.encoding).or(marked);
        let shape = match binary_shape(&head, encoding.is_some(), options)? {
            Some(shape) => shape,
            None => text_shape(Text::new(input.content()?, encoding).head(HEAD_ROWS)?, options, times)?,
        };
        let (fields, times) = (Fields::new(options)?, times.clone());
        let mut layout = Self { shape, fields, times, encoding, fell_back: false, eventful_comments: None };
        if !matches!(layout.shape, Shape::Table(_) | Shape::Delimited(None)) {
            layout.settle_fields(input)?;
        }
        Ok(layout)
    }

    fn settle_fields(&mut self, input: &mut Input) -> anyhow::Result<()> {
        let (mut sample, mut bytes, mut first_flaw) = (Vec::new(), 0, None);
        let mut rows = 0;
        rows_of(&self.shape, input, self.encoding, |_, row| {
            let record = match row {
                Ok(Row::Text(text)) if table::is_comment(text) => return Continue(()),
                Ok(Row::Text(text)) => {
                    bytes += text.len();
                    json::parse(bare_object(text)).map(Value::into_owned)
                }
                Ok(Row::Record(record)) => Ok(record.into_owned()),
                Ok(Row::Own(_)) => return Break(()),
                Err(bad) => Err(bad),
            };
            match record {
                Ok(record) => sample.push(record),
                Err(bad) => first_flaw = first_flaw.or(Some(bad)),
            }
            rows += 1;
            if sample.len() < SAMPLE_RECORDS && bytes < MAX_RECORD_BYTES && rows < 10_000 {
                Continue(())
            } else {
                Break(())
            }
        })?;
        const UNWRAP: &str = "If the events are a list within one object, take it out first, as with jq -c '.events[]'";
        match (&sample[..], first_flaw) {
            ([], None) => bail!("it holds no events"),
            ([], Some(Bad::TOO_LONG)) => bail!("its first record is over 4 MiB. {UNWRAP}"),
            ([], Some(bad)) => bail!("no record can be read, as for the first {}", bad.reason),
            ([Value::Object(fields)], _)
                if fields.iter().any(|(_, value)| is_list_of_events(value, &self.fields, &self.times)) =>
            {
                bail!("it is one object. {UNWRAP}")
            }
            _ => self.fields.settle(&sample, &self.times),
        }
    }

    /// Visits the fields of each row, with its line or record number, and its text if it has any.
    #[inline]
    pub fn scan(
        &mut self,
        input: &mut Input,
        mut visit: impl FnMut(u64, &str, Result<&Found<'_>, Bad>) -> ControlFlow<()>,
    ) -> anyhow::Result<()> {
        let Self { shape, fields, times, eventful_comments, .. } = self;
        let mut visit =
            |line, text: &str, found: Result<Found<'_>, Bad>| visit(line, text, found.as_ref().map_err(|bad| *bad));
        *eventful_comments = None;
        self.fell_back |= rows_of(shape, input, self.encoding, |line, row| match (row, &*shape) {
            (Ok(Row::Text(text)), Shape::Table(table)) => {
                if table.comments && table::is_comment(text) {
                    if is_eventful(text, table, times) {
                        eventful_comments.get_or_insert((0, line)).0 += 1;
                    }
                    return Continue(());
                }
                if line < table.first_line
                    || table::is_blank(text, table.delimiter)
                    || table.header.as_deref() == Some(text)
                {
                    return Continue(());
                }
                visit(line, text, table.columns.find(text, table.delimiter))
            }
            (Ok(Row::Text(text)), _) => match fields.pick(text) {
                Some(found) => visit(line, text, Ok(found)),
                None if table::is_comment(text) || table::is_blank(text, BLANKS) => Continue(()),
                None => {
                    let record = json::parse(bare_object(text));
                    visit(line, text, record.and_then(|record| fields.find(&record, [None, None, None], times)))
                }
            },
            (Ok(Row::Record(record)), _) => visit(line, "", fields.find(&record, [None, None, None], times)),
            (Ok(Row::Own(found)), _) => visit(line, "", Ok(found)),
            (Err(bad), _) => visit(line, "", Err(bad)),
        })?;
        Ok(())
    }

    pub fn format_name(&self) -> &'static str {
        match &self.shape {
            Shape::Table(table) if table.delimiter == BLANKS => "edges",
            Shape::Table(_) => "csv",
            Shape::Json(_) => "json",
            Shape::Delimited(_) => "protobuf",
            Shape::AvroContainer => "avro",
        }
    }

    /// What the numbers that `scan` gives are the numbers of.
    pub fn place_name(&self) -> &'static str {
        if matches!(self.shape, Shape::Table(_) | Shape::Json(_)) { "line" } else { "record" }
    }

    pub fn table(&self) -> Option<&Table> {
        if let Shape::Table(table) = &self.shape { Some(table) } else { None }
    }

    pub fn time_field(&self) -> String {
        self.table().map_or_else(|| self.fields.paths()[2].to_owned(), |table| table.label(table.columns.roles[2]))
    }

    /// The flags that would find the same layout.
    pub fn flags(&self) -> Vec<(&'static str, String)> {
        let mut flags: Vec<_> = match self.table() {
            Some(table) => {
                let fields = crate::detect::names::FIELD_FLAGS.into_iter().zip(table.labels());
                [("--delimiter", table.delimiter_name())].into_iter().chain(fields).collect()
            }
            None => self.fields.flags().collect(),
        };
        let encoding = self.encoding.or(self.fell_back.then_some(encoding_rs::WINDOWS_1252));
        flags.extend(encoding.map(|encoding| ("--encoding", encoding.name().to_lowercase())));
        flags
    }
}

/// A line without the mark of a JSON text sequence, or the comma of the list that it was cut from.
fn bare_object(line: &str) -> &str {
    line.trim_start_matches('\u{1e}').trim_end().trim_end_matches(',')
}

/// Whether a value is a list of objects that would each be an event.
fn is_list_of_events(value: &Value<'_>, fields: &Fields, times: &TimeReader) -> bool {
    matches!(value, Value::List(items) if items.first().is_some_and(|item| fields.suits(item, times)))
}

/// Whether a comment may be an event whose source starts with the comment's mark, as a hashtag does.
fn is_eventful(text: &str, table: &Table, times: &TimeReader) -> bool {
    let found = table.columns.find(text, table.delimiter);
    text.trim_start()[1..].starts_with(char::is_alphanumeric)
        && found.is_ok_and(|found| found.written_time().is_some_and(|time| times.kind(time).is_time()))
}

fn binary_shape(head: &[u8], is_marked_text: bool, options: &InputOptions) -> anyhow::Result<Option<Shape>> {
    if head.starts_with(b"Obj\x01") {
        return Ok(Some(Shape::AvroContainer));
    }
    let is_binary = !is_marked_text && head.iter().take(256).any(|byte| matches!(byte, 0..=8 | 0x10..=0x19));
    let starts_with_own = || {
        let mut rest = head;
        let length = prost::decode_length_delimiter(&mut rest).unwrap_or(0);
        match rest.get(..length) {
            Some(message) => rest.first() == Some(&own::FIRST_BYTE) && OwnProtobuf::default().read(message).is_ok(),
            // Padding makes a message longer than the head.
            None => length >= HEAD_BYTES - 8 && rest.first() == Some(&own::FIRST_BYTE) && rest.contains(&0x12),
        }
    };
    let is_asked = options.input_format == InputFormat::Protobuf;
    let may_be = is_asked || options.input_format == InputFormat::Auto;
    if options.input_format == InputFormat::Avro {
        bail!("it is not an Avro container file");
    }
    // The schema may be meant only for what `generate` writes.
    if (is_asked || (may_be && is_binary))
        && let Some(Schema::Protobuf(schema)) = Schema::from_options(options)?
    {
        schema.message()?;
        return Ok(Some(Shape::Delimited(Some(Schema::Protobuf(schema)))));
    }
    Ok((is_asked || (may_be && starts_with_own())).then_some(Shape::Delimited(None)))
}

fn text_shape(head: &str, options: &InputOptions, times: &TimeReader) -> anyhow::Result<Shape> {
    let lines = head.split(['\n', '\r']).map(|line| line.trim_start_matches('\u{1e}').trim());
    let lines: Vec<&str> = lines.filter(|line| !line.is_empty() && !table::is_comment(line)).take(50).collect();
    let opening: Vec<char> =
        lines.iter().flat_map(|line| line.chars()).filter(|c| !c.is_whitespace()).take(2).collect();
    let whole_objects = lines.iter().filter(|line| line.starts_with('{') && json::parse(line).is_ok()).count();
    match (options.input_format, &opening[..]) {
        (InputFormat::Auto | InputFormat::Json, ['[', '{' | ']']) => Ok(Shape::Json(Framing::JsonObjects)),
        (InputFormat::Auto | InputFormat::Json, _) if whole_objects * 3 > lines.len() => {
            Ok(Shape::Json(Framing::Lines))
        }
        (InputFormat::Json, _) | (InputFormat::Auto, ['{', '"']) => Ok(Shape::Json(Framing::JsonObjects)),
        (InputFormat::Auto, ['[', ..]) if opening[1..] == ['['] || json::parse(lines[0]).is_ok() => {
            bail!("its rows are JSON lists, not objects: turn them into CSV, as with jq -r @csv")
        }
        _ => table::sniff(head, options, times).map(Shape::Table),
    }
}

/// Visits each row, and says whether any bytes were read as Windows-1252.
#[inline]
fn rows_of(
    shape: &Shape,
    input: &mut Input,
    encoding: Option<&'static Encoding>,
    mut visit: impl FnMut(u64, Result<Row<'_>, Bad>) -> ControlFlow<()>,
) -> anyhow::Result<bool> {
    let content = input.content()?;
    let framing = match shape {
        Shape::Table(table) if table.delimiter == BLANKS => Framing::Lines,
        Shape::Table(table) => Framing::Quoted { delimiter: table.delimiter, comments: table.comments },
        Shape::Json(framing) => *framing,
        Shape::Delimited(schema) => return delimited_rows(content, schema.as_ref(), &mut visit).map(|()| false),
        Shape::AvroContainer => return container_rows(content, &mut visit).map(|()| false),
    };
    let mut text = Text::new(content, encoding);
    text.rows(framing, |line, row| visit(line, row.map(Row::Text)))?;
    Ok(text.fell_back)
}
