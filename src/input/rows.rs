//! A file's rows, and the fields in each.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;

use anyhow::bail;
use encoding_rs::Encoding as Charset;

use super::bytes::{self, Input};
use crate::decode::avro_file::{self, AvroFile};
use crate::decode::events::{Found, ReadTime};
use crate::decode::json;
use crate::decode::rows::{Container, Row};
use crate::decode::table::{Columns, TableFile, is_blank, whole_row};
use crate::decode::text::{Text, is_comment};
use crate::detect::fields::FieldGuess;
use crate::detect::file;
use crate::detect::flags::InputOptions;
use crate::detect::sample::{SAMPLE_RECORDS, Sample, Sighting};
use crate::detect::time::TimeGuess;
use crate::layout::bad::{Bad, MAX_RECORD_BYTES};
use crate::layout::{ByRole, Encoding, Format, Layout, Place, Record, Role, Roles, Table, Value};
use crate::schema::Compiled;

const HEAD_ROWS: usize = 600;

/// How far into a file its first good records are looked for.
const MAX_HEAD_ROWS: u64 = 10_000;

pub struct Rows {
    pub container: Container,
    fields: FieldGuess,
    times: TimeGuess,
    has_target: bool,
    charset: Option<&'static Charset>,
    /// Whether any bytes were read as Windows-1252 for want of being UTF-8.
    pub fell_back: bool,
    /// The comments of the last pass that have the form of an event: how many, and the first one's line.
    pub eventful_comments: Option<(u64, u64)>,
}

impl Rows {
    pub fn find(input: &mut Input, options: &InputOptions, times: &TimeGuess) -> anyhow::Result<Self> {
        let head = bytes::head(input.content()?, file::HEAD_BYTES)?;
        if let Some(kind) = file::foreign_kind(&head) {
            bail!("it is {kind}");
        }
        let charset = file::encoding(&head, options);
        let container = if head.starts_with(avro_file::MAGIC) {
            Container::Avro(Arc::new(AvroFile::open(input.content()?)?.schema))
        } else if let Some(container) = file::delimited(&head, options)? {
            container
        } else {
            file::text(Text::new(input.content()?, charset).head(HEAD_ROWS)?, options, times.rules())?
        };
        let (fields, times, has_target) = (FieldGuess::new(options)?, times.clone(), !options.no_target);
        let mut rows =
            Self { container, fields, times, has_target, charset, fell_back: false, eventful_comments: None };
        if !matches!(rows.container, Container::Table(_) | Container::Delimited(None)) {
            rows.settle_fields(input)?;
        }
        Ok(rows)
    }

    fn settle_fields(&mut self, input: &mut Input) -> anyhow::Result<()> {
        let (mut sample, mut bytes, mut first_flaw, mut rows) = (Vec::new(), 0, None, 0);
        self.container.rows(input.content()?, self.charset, |_, row, _| {
            let record = match row {
                Ok(Row::Text(text)) if is_comment(text) => return Continue(()),
                Ok(Row::Text(text)) => {
                    bytes += text.len();
                    json::parse(bare_object(text)).map(Value::into_owned)
                }
                Ok(Row::Record(record, _)) => Ok(record.into_owned()),
                Ok(Row::Own(_)) => return Break(()),
                Err(bad) => Err(bad),
            };
            match record {
                Ok(record) => sample.push(record),
                Err(bad) => first_flaw = first_flaw.or(Some(bad)),
            }
            rows += 1;
            // A file may begin with many records of another kind, such as deletions.
            let is_enough = sample.len() >= SAMPLE_RECORDS
                && sample.len().is_multiple_of(SAMPLE_RECORDS)
                && sample[sample.len() - SAMPLE_RECORDS..]
                    .iter()
                    .any(|record| self.fields.suits(record, self.times.rules()));
            if is_enough || bytes >= MAX_RECORD_BYTES || rows >= MAX_HEAD_ROWS { Break(()) } else { Continue(()) }
        })?;
        const UNWRAP: &str = "If the events are a list within one object, take it out first, as with jq -c '.events[]'";
        let is_list_of_events = |value: &Value<'_>| matches!(value, Value::List(items) if items.first().is_some_and(|item| self.fields.suits(item, self.times.rules())));
        match (&sample[..], first_flaw) {
            ([], None) => bail!("it holds no events"),
            ([], Some(Bad::TOO_LONG)) => bail!("its first record is over 4 MiB. {UNWRAP}"),
            ([], Some(bad)) => bail!("no record can be read, as for the first {}", bad.reason),
            ([Value::Object(fields)], _) if fields.iter().any(|(_, value)| is_list_of_events(value)) => {
                bail!("it is one object. {UNWRAP}")
            }
            _ => self.fields.settle(&sample, self.times.rules()),
        }
    }

    /// Visits each row and its fields, with its line or record number.
    #[inline]
    pub fn scan(
        &mut self,
        input: &mut Input,
        mut visit: impl FnMut(u64, Option<&Row<'_>>, Result<&Found<'_>, Bad>) -> ControlFlow<()>,
    ) -> anyhow::Result<()> {
        let Self { container, fields, times, eventful_comments, .. } = self;
        *eventful_comments = None;
        self.fell_back |= container.rows(input.content()?, self.charset, |line, row, following| {
            let row = match row {
                Ok(row) => row,
                Err(bad) => return visit(line, None, Err(bad)),
            };
            let found = match (&row, &*container) {
                (Row::Text(text), Container::Table(table)) if table.is_comment(text) => {
                    if is_eventful((line, text), table, times) {
                        eventful_comments.get_or_insert((0, line)).0 += 1;
                    }
                    return Continue(());
                }
                (Row::Text(text), Container::Table(table)) if table.is_no_row(line, text) => return Continue(()),
                (Row::Text(text), Container::Table(table)) => table.columns.find(text, table.delimiter),
                (Row::Text(text), _) => match fields.pick(text) {
                    Some(found) => Ok(found),
                    None if is_comment(text) || is_blank(text, Table::BLANKS) => return Continue(()),
                    None => json::parse(bare_object(text))
                        .and_then(|record| fields.find(&record, Default::default(), times)),
                },
                (Row::Record(record, _), _) => fields.find(record, Default::default(), times),
                (Row::Own(event), _) => Ok(Found::Event(*event)),
            };
            visit(line, Some(&row), found.as_ref().map_err(|bad| *bad))?;
            let Some(table) = container.table().filter(|table| table.columns == Columns::IN_ORDER) else {
                return Continue(());
            };
            while let Some((text, [source, target, time])) = following.take_plain_row(table.delimiter) {
                if table.header.as_deref() != Some(text) {
                    visit(following.line, Some(&Row::Text(text)), Ok(&Found::Plain(ByRole { source, target, time })))?;
                }
            }
            Continue(())
        })?;
        Ok(())
    }

    /// The whole layout, from the first records that give an event.
    pub fn layout(
        &mut self,
        input: &mut Input,
        times: &TimeGuess,
        target_separator: Option<char>,
    ) -> anyhow::Result<Option<Layout>> {
        let roles =
            Roles { places: self.places(), target_separator, times: times.likeliest_rules(), ..Roles::default() };
        let (mut sample, mut times, mut rows) = (Sample::default(), times.clone(), 0);
        let table = self.container.table().map(|table| (table.delimiter, table.header.clone()));
        let encoding = match &self.container {
            Container::Delimited(None) => Encoding::plain(Format::Protobuf),
            Container::Delimited(Some(schema)) | Container::Avro(schema) => {
                let message =
                    if let Compiled::Protobuf(compiled) = &schema.compiled { compiled.default_message() } else { None };
                let text = message.map_or_else(|| schema.text.clone(), |message| schema.text_of(message));
                Encoding { schema: Some(text), ..Encoding::plain(schema.format()) }
            }
            _ => Encoding::plain(Format::Json),
        };
        self.scan(input, |_, row, found| {
            let mut sighting = || {
                let found = found.ok()?.values().map(Value::into_owned);
                let (value, encoding, bytes) = match (row?, &table) {
                    (Row::Text(text), Some((delimiter, header))) => {
                        let (cells, table) = whole_row(text, *delimiter, header.clone());
                        (cells, Encoding::plain(Format::Table(table)), text.len())
                    }
                    (Row::Text(text), None) => (json::parse(bare_object(text)).ok()?, encoding.clone(), text.len()),
                    (Row::Record(record, bytes), _) => (record.clone(), encoding.clone(), bytes.len()),
                    (Row::Own(_), _) => (Value::Null, encoding.clone(), 0),
                };
                let has_ids = roles.places.target.is_none() || found.target.first_item().as_text().is_some();
                let time =
                    times.read_value(&found.time).ok().filter(|_| has_ids && found.source.as_text().is_some())?;
                let record = Record { value: value.into_owned(), ..Record::default() };
                Some(Sighting {
                    record,
                    value: encoding,
                    key: None,
                    value_frame: None,
                    key_frame: None,
                    scalar_forms: Vec::new(),
                    found,
                    time,
                    bytes,
                })
            };
            sighting().into_iter().for_each(|sighting| sample.add(sighting, &roles));
            rows += 1;
            if sample.added() >= SAMPLE_RECORDS || (rows >= MAX_HEAD_ROWS && sample.added() > 0) {
                Break(())
            } else {
                Continue(())
            }
        })?;
        Ok(sample.layout(roles))
    }

    pub fn places(&self) -> ByRole<Option<Place>> {
        let mut places = match &self.container {
            Container::Table(table) => table.labels().map(|label| Some(Place::in_value(label))),
            Container::Delimited(None) => ByRole::from_fn(|role: Role| Some(Place::in_value(role.name()))),
            _ => self.fields.finder.places.clone(),
        };
        places.target.take_if(|_| !self.has_target);
        places
    }

    /// The flags that would find the same layout.
    pub fn flags(&self) -> Vec<(&'static str, String)> {
        let mut flags: Vec<_> =
            self.container.table().map(|table| ("--delimiter", table.delimiter_name())).into_iter().collect();
        if !matches!(self.container, Container::Delimited(None)) {
            let places = self.places();
            flags.extend(
                Role::ALL.into_iter().filter_map(|role| Some((role.flag(), places[role].as_ref()?.to_string()))),
            );
        }
        let charset = self.charset.or(self.fell_back.then_some(encoding_rs::WINDOWS_1252));
        flags.extend(charset.map(|charset| ("--encoding", charset.name().to_lowercase())));
        flags
    }
}

/// A row with all its fields, and its bytes.
pub fn whole_value<'r>(row: &'r Row<'_>, table: Option<&TableFile>) -> Option<(Value<'r>, &'r [u8])> {
    match (row, table) {
        (Row::Text(text), Some(table)) => {
            let Value::List(cells) = whole_row(text, table.delimiter, None).0 else { return None };
            let field = |(column, cell): (usize, Value<'r>)| {
                (table.label(column).into(), if cell.is_blank() { Value::Null } else { cell })
            };
            Some((Value::Object(cells.into_iter().enumerate().map(field).collect()), text.as_bytes()))
        }
        (Row::Text(text), None) => Some((json::parse(bare_object(text)).ok()?, text.as_bytes())),
        (Row::Record(record, bytes), _) => Some((record.clone(), bytes)),
        (Row::Own(_), _) => None,
    }
}

/// A line without the mark of a JSON text sequence, or the comma of the list that it was cut from.
pub fn bare_object(line: &str) -> &str {
    line.trim_start_matches('\u{1e}').trim_end().trim_end_matches(',')
}

/// Whether a comment may be an event whose source starts with the comment's mark, as a hashtag does.
fn is_eventful((line, text): (u64, &str), table: &TableFile, times: &TimeGuess) -> bool {
    // Between blanks, the words of any comment are cells.
    let is_one_cell = (table.delimiter != Table::BLANKS && line >= table.first_line)
        || text.trim_start()[1..].starts_with(char::is_alphanumeric);
    let found = table.columns.find(text, table.delimiter);
    is_one_cell && found.is_ok_and(|found| found.written_time().is_some_and(|time| times.looks_like_time(time)))
}
