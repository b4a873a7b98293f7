//! Finds a table's delimiter, title and header from its first rows.

use anyhow::{anyhow, bail, ensure};

use super::columns::{self, Profile, Row};
use super::flags::{InputFormat, InputOptions, numbered};
use super::kind::Kind;
use super::names::{self, Candidate};
use crate::decode::cells::{cells, is_cleanly_quoted, row_length, unquote};
use crate::decode::table::{Comments, TableFile, is_blank};
use crate::decode::text::is_comment;
use crate::layout::{ByRole, Role, Table, TimeRules};
use crate::text::{listed, printable};

const SAMPLE_ROWS: usize = 500;
const MAX_COLUMNS: usize = 4096;
/// How far down a header is looked for.
const MAX_TITLE_ROWS: usize = 30;

impl Row<'_> {
    pub fn kind(&self, column: usize) -> Kind {
        self.cells.get(column).map_or(Kind::Empty, |cell| cell.1)
    }

    fn has_time(&self) -> bool {
        self.cells.iter().any(|cell| cell.1.is_time())
    }

    fn names(&self) -> Vec<String> {
        self.cells.iter().map(|cell| cell.0.trim().to_owned()).collect()
    }
}

struct Sample<'a> {
    delimiter: u8,
    rows: Vec<Row<'a>>,
    /// The comments above the first row, without their marks.
    comments: Vec<Row<'a>>,
}

impl<'a> Sample<'a> {
    fn new(mut text: &'a str, delimiter: u8, options: &InputOptions, times: &TimeRules) -> Self {
        let mut sample = Self { delimiter, rows: Vec::new(), comments: Vec::new() };
        let mut line = 1;
        while !text.is_empty() && sample.rows.len() < SAMPLE_ROWS {
            let comment = !options.no_comments && is_comment(text);
            let length = match delimiter {
                _ if comment || delimiter == Table::BLANKS => text.find(['\n', '\r']),
                _ => row_length(text, delimiter, true),
            };
            let (row, rest) = text.split_at(length.unwrap_or(text.len()));
            let split = |text: &'a str| {
                let cells = cells(text, delimiter).map_while(Result::ok).take(MAX_COLUMNS);
                let cells = cells.map(|cell| unquote(cell, delimiter)).map(|cell| (Kind::of_text(&cell, times), cell));
                Row { line, text, cells: cells.map(|(kind, cell)| (cell, kind)).collect() }
            };
            if comment && sample.rows.is_empty() && sample.comments.len() < MAX_TITLE_ROWS {
                sample.comments.push(split(row.trim_start_matches(['#', '%', ' ', '\t'])));
            } else if !comment && !is_blank(row, delimiter) {
                sample.rows.push(split(row));
            }
            line += 1 + row.matches('\n').count() as u64;
            text = rest.strip_prefix("\r\n").unwrap_or(rest.get(1..).unwrap_or_default());
        }
        sample
    }

    /// How well the delimiter suits the rows. Each part decides only where those before it tie.
    fn score(&self, options: &InputOptions) -> (bool, usize, usize) {
        let least = options.roles().count();
        let wide = || self.rows.iter().filter(|row| row.cells.len() >= least);
        let width = wide().map(|row| row.cells.len()).max().unwrap_or(0);
        let timed = (0..width).map(|column| wide().filter(|row| row.kind(column).is_time()).count()).max();
        let Some(timed) = timed.filter(|&timed| timed > 0 && timed * 20 >= self.rows.len()) else {
            return (false, 0, self.rows.iter().filter(|row| row.cells.len() > 1).count());
        };
        let has_header =
            self.rows[0].cells.len() >= least && !self.rows[0].has_time() && is_named_header(&self.rows[0], options);
        let cleanly_quoted = wide().filter(|row| is_cleanly_quoted(row.text, self.delimiter)).count();
        (has_header, timed, cleanly_quoted)
    }
}

/// The layout of the table that `head` begins.
pub fn sniff(head: &str, options: &InputOptions, times: &TimeRules) -> anyhow::Result<TableFile> {
    let delimiters: &[u8] = match (&options.delimiter, options.input_format) {
        (Some(delimiter), _) => std::slice::from_ref(delimiter),
        (None, InputFormat::Csv) => b"\t;,|",
        _ => b"\t;,| ",
    };
    // The first of equals wins: blanks also split "a, b, 1", but wrongly.
    let mut best: Option<Sample<'_>> = None;
    for &delimiter in
        delimiters.iter().filter(|&&d| d == delimiters[delimiters.len() - 1] || head.contains(char::from(d)))
    {
        let sample = Sample::new(head, delimiter, options, times);
        if best.as_ref().is_none_or(|best| sample.score(options) > best.score(options)) {
            best = Some(sample);
        }
    }
    let Some(Sample { delimiter, rows, comments }) = best.filter(|sample| !sample.rows.is_empty()) else {
        bail!(
            "it holds no events{}",
            if is_comment(head) { ", only comments; --no-comments reads them as rows" } else { "" }
        );
    };

    let (header, start) = find_header(&rows, delimiter, options);
    let data = &rows[start..];
    ensure!(!data.is_empty(), "it holds no events, only a header");
    let profiles = Profile::of(data);
    let commented =
        || comments.iter().rev().find(|row| row.cells.len() == profiles.len() && is_named_header(row, options));
    let mut names = header.or_else(commented).map(Row::names).unwrap_or_default();
    // R writes no name for its column of row names.
    if !names.is_empty() && names.len() + 1 == profiles.len() && profiles[0].counts_rows {
        names.insert(0, String::new());
    }
    // With no header below it, a title cannot be told from a bad row, and so is counted as one.
    let (titles, first_line) = if header.is_some() { (start - 1, rows[start - 1].line + 1) } else { (0, 1) };
    if titles > 0 {
        tracing::info!("skipping {titles} row(s) above the table, from `{}`", printable(rows[0].text, 60));
    }
    let columns = columns::choose(&names, &profiles, options).map_err(|problem| match names.is_empty() {
        true => anyhow!("{problem}. There is no header, and columns are numbered 1 to {}", profiles.len()),
        false => anyhow!("{problem}. The columns are: {}", listed(&names)),
    })?;
    let (source, target) = (&profiles.get(columns.roles.source), &profiles.get(columns.roles.target));
    if let (Some(source), Some(target), None) = (source, target, options.target_separator)
        && let Some(mark) = [';', ',', '|'].into_iter().find(|&mark| target.holds(mark) && !source.holds(mark))
    {
        tracing::warn!("some targets hold `{mark}` and are read as one id; --target-separator '{mark}' splits lists");
    }
    // Free text, such as a subject, may well begin with `#`. Between blanks, any comment has cells.
    let begins_with_text = header.is_some() && delimiter != Table::BLANKS && !columns.roles.any(|&column| column == 0);
    Ok(TableFile {
        delimiter,
        columns,
        comments: match () {
            () if options.no_comments => Comments::None,
            () if begins_with_text => Comments::ThoseTooShort,
            () => Comments::All,
        },
        names,
        header: header.map(|row| row.text.to_owned()),
        first_line,
    })
}

/// Whether the row has the names that flags give, or usual names for two of the roles.
fn is_named_header(row: &Row<'_>, options: &InputOptions) -> bool {
    let names = row.names();
    let candidates: Vec<_> = names.iter().map(|name| Candidate { name, kind: Kind::Small }).collect();
    let usual = names::matches(&candidates, &ByRole::default(), !options.no_target);
    let is_flagged = |role: Role| {
        options.fields()[role].is_some_and(|field| numbered(field).is_none() && columns::named(&names, field).is_some())
    };
    options.roles().filter(|&role| is_flagged(role) || !usual[role].is_empty()).count() >= 2
}

/// The header, and the index of the first row of data.
fn find_header<'r, 'a>(rows: &'r [Row<'a>], delimiter: u8, options: &InputOptions) -> (Option<&'r Row<'a>>, usize) {
    let profiles = Profile::of(&rows[MAX_TITLE_ROWS.min(rows.len() / 2)..]);
    let timed = || profiles.iter().enumerate().filter(|(_, profile)| profile.kind.is_time());
    let is_data = |row: &Row<'_>| {
        let is_as_wide = row.cells.len() == profiles.len();
        timed().any(|(i, profile)| row.kind(i).is_time() && (is_as_wide || row.kind(i) == profile.kind))
    };
    let top = &rows[..rows.len().min(MAX_TITLE_ROWS)];
    let named = top.iter().position(|row| !is_data(row) && is_named_header(row, options));
    // A title such as "Messages of 2024" can pass for data, but not row after row.
    if let Some(index) = named.filter(|&index| top[..index].iter().filter(|row| is_data(row)).count() <= 2) {
        return (Some(&rows[index]), index + 1);
    }
    // Pandas numbers the columns that have no names.
    let numbers = rows[0].cells.iter().filter(|cell| !cell.0.is_empty()).enumerate();
    if numbers.clone().count() >= 3
        && numbers.clone().all(|(i, cell)| cell.0 == i.to_string())
        && rows[0].text.contains([',', ';'])
        && profiles.iter().any(|profile| profile.kind >= Kind::Epoch)
    {
        return (Some(&rows[0]), 1);
    }
    let Some(start) = top.iter().position(is_data) else { return (None, 0) };
    let Some(above) = start.checked_sub(1).map(|index| &rows[index]) else { return (None, 0) };
    // A row whose ids come again below is a bad event, and must be counted as one.
    let mut words = above.cells.iter().filter(|cell| !cell.0.is_empty());
    if words
        .any(|word| rows[start..].iter().any(|row| row.text != above.text && row.cells.iter().any(|cell| cell == word)))
    {
        return (None, start - 1);
    }
    let is_full = above.cells.iter().filter(|cell| cell.1 != Kind::Empty).count()
        >= options.roles().count().min(profiles.len().max(2));
    // Rows may lack their last cells, or have more than are named. Between blanks, a title would pass for that.
    let fits = above.cells.len() == profiles.len() || delimiter != Table::BLANKS;
    ((is_full && fits && !above.has_time()).then_some(above), start)
}
