//! Files of events, in any layout, to events.
//!
//! A file is read from its start several times: its head for the layout, then for the times' unit and
//! day order, then whole. That last reading starts again if it finds the file unsorted, or stray times.

use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, anyhow, bail};

use super::bytes::{self, Input};
use super::inspection::Inspection;
use super::rows::{Rows, bare_object, whole_value};
use super::sink::{EventSink, Order};
use super::tally::Tally;
use crate::decode::events::{Assembler, ReadTime};
use crate::decode::rows::Row;
use crate::decode::text::Text;
use crate::detect::file::marked_encoding;
use crate::detect::flags::InputOptions;
use crate::detect::names::{flags_in_words, in_words};
use crate::detect::strays::{STRAY, Spread};
use crate::detect::time::{Survey, TimeGuess};
use crate::dropped::Dropped;
use crate::event::{EventBatch, Nanos};
use crate::layout::{ByRole, Layout, RawRecord, Role, Value};
use crate::records::sample::Sample;
use crate::text::{listed, printable};
use crate::usage::UsageError;

const BATCH_EVENTS: usize = 4096;

const SURVEY_ROWS: u64 = 1000;

/// What a reading gives beside the events.
#[derive(Default)]
pub struct Findings {
    /// The rows or records that gave no event.
    pub dropped: Dropped,
    pub layout: Option<Arc<Layout>>,
    pub sample: Option<Sample>,
}

/// Passes a file's events to `sink`, and its records to `sample`.
pub fn read_into(
    path: &Path,
    options: &InputOptions,
    sink: &mut dyn EventSink,
    sample: Option<Sample>,
) -> anyhow::Result<Findings> {
    with_file(path, options, |file| {
        file.sample = sample;
        Ok(Findings {
            dropped: file.read_into(sink)?,
            layout: file.layout()?.map(Arc::new),
            sample: file.sample.take(),
        })
    })
}

/// All of a file's events in their sort order, and the count of rows that could not be read.
pub fn read_sorted(path: &Path, options: &InputOptions) -> anyhow::Result<(EventBatch, Dropped)> {
    with_file(path, options, EventFile::read_sorted)
}

/// One record of a file.
pub struct WholeRecord<'r> {
    /// A table's row is an object, with its empty cells null.
    pub value: Value<'r>,
    pub bytes: &'r [u8],
    pub roles: ByRole<Value<'r>>,
    pub time: Option<Nanos>,
}

/// Like [`read_sorted`], and also visits each record and gives the paths of the three fields.
pub fn read_whole(
    path: &Path,
    options: &InputOptions,
    mut visit: impl FnMut(WholeRecord<'_>),
) -> anyhow::Result<(EventBatch, Dropped, ByRole<String>)> {
    with_file(path, options, |file| {
        let (events, dropped) = file.read_sorted()?;
        let EventFile { input, rows, times, .. } = file;
        let table = rows.container.table().cloned();
        rows.scan(input, |_, row, found| {
            if let Some((value, bytes)) = row.and_then(|row| whole_value(row, table.as_ref())) {
                let roles = found.map(|found| found.values()).unwrap_or_default();
                visit(WholeRecord { value, bytes, time: times.read_value(&roles.time).ok(), roles });
            }
            Continue(())
        })?;
        Ok((events, dropped, rows.places().map(|place| place.map(|place| place.path).unwrap_or_default())))
    })
}

/// The layout of a file, and its first `count` events as they stand in it.
pub fn inspect_file(path: &Path, options: &InputOptions, count: usize) -> anyhow::Result<Inspection> {
    with_file(path, options, |file| {
        let mut events = EventBatch::default();
        let enough = count.max(SURVEY_ROWS as usize);
        let tally =
            file.read(&mut events, |events, _, _| if events.len() < enough { Continue(()) } else { Break(()) })?;
        file.refuse_if_hopeless(&tally)?;
        events.truncate(count);
        let (container, flags) = (&file.rows.container, [file.rows.flags(), file.times.flags()].concat());
        let columns = container.table().map(|table| table.names.clone()).unwrap_or_default();
        let inspection =
            Inspection::new(container.format_name(), flags, columns, &events, &tally, container.place_name());
        Ok(if options.no_target { inspection.without_targets() } else { inspection })
    })
}

fn with_file<T>(
    path: &Path,
    options: &InputOptions,
    read: impl FnOnce(&mut EventFile) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let name = if path == Path::new("-") { "standard input".into() } else { path.to_string_lossy() };
    if let Some(field) =
        Role::ALL.into_iter().filter_map(|role| options.fields()[role]).find(|field| field.starts_with("kafka:"))
    {
        tracing::warn!("a file has no {}", printable(field, 60));
    }
    let input = Input::open(path).with_context(|| format!("cannot open {name}"))?;
    EventFile::new(input, options).and_then(|mut file| read(&mut file)).with_context(|| format!("cannot read {name}"))
}

pub struct EventFile {
    input: Input,
    rows: Rows,
    times: TimeGuess,
    assembler: Assembler,
    strict: bool,
    /// Times outside this have been found to stray.
    kept_times: RangeInclusive<Nanos>,
    looks_for_strays: bool,
    /// Of the last reading.
    spread: Spread,
    pub sample: Option<Sample>,
}

impl EventFile {
    pub fn new(mut input: Input, options: &InputOptions) -> anyhow::Result<Self> {
        let mut times = TimeGuess::new(options)?;
        let mut rows = match Rows::find(&mut input, options, &times) {
            Ok(rows) => rows,
            Err(error) if error.is::<UsageError>() => return Err(error),
            Err(error) => bail!("{error:#}{}", beginning(&mut input)),
        };
        if let Some(labels) = rows.container.table().map(|table| table.labels())
            && options.roles().any(|role| options.fields()[role] != Some(labels[role].as_str()))
        {
            tracing::info!(
                "reading columns {} as {}; {} change that",
                in_words(&options.roles().map(|role| printable(&labels[role], 60)).collect::<Vec<_>>()),
                in_words(&options.roles().map(Role::name).collect::<Vec<_>>()),
                flags_in_words(!options.no_target)
            );
        }
        let (mut survey, mut surveyed) = (Survey::default(), 0);
        rows.scan(&mut input, |line, _, found| {
            if let Some(time) = found.ok().and_then(|found| found.written_time()) {
                survey.add(line, time, times.rules());
            }
            surveyed += 1;
            if surveyed < SURVEY_ROWS || survey.awaits_more() { Continue(()) } else { Break(()) }
        })?;
        times.settle(&survey, &rows.places().time.map(|place| place.path).unwrap_or_default())?;
        Ok(Self {
            input,
            rows,
            times,
            assembler: options.assembler(),
            strict: options.strict,
            kept_times: Nanos::MIN..=Nanos::MAX,
            looks_for_strays: !options.keep_stray_times,
            spread: Spread::default(),
            sample: None,
        })
    }

    pub fn layout(&mut self) -> anyhow::Result<Option<Layout>> {
        self.rows.layout(&mut self.input, &self.times, self.assembler.target_separator)
    }

    /// After a whole reading: whether some times stray, so that it must be read again without them.
    fn has_found_strays(&mut self) -> bool {
        let kept = self.spread.without_strays().filter(|_| std::mem::take(&mut self.looks_for_strays));
        kept.map(|kept| self.kept_times = kept).is_some()
    }

    pub fn read_into(&mut self, sink: &mut dyn EventSink) -> anyhow::Result<Dropped> {
        let mut order = Order::Sorted;
        loop {
            order = match self.pass_on(sink, order)? {
                None => Order::Any,
                // They may have been all that was out of order.
                Some(_) if self.has_found_strays() => Order::Sorted,
                Some(tally) => {
                    sink.finish();
                    return self.report(&tally);
                }
            };
            sink.restart(order);
        }
    }

    /// Reads the file once. `None` if it turns out not to be in that order.
    fn pass_on(&mut self, sink: &mut dyn EventSink, order: Order) -> anyhow::Result<Option<Tally>> {
        let (mut events, mut latest, mut is_in_order) = (EventBatch::default(), Nanos::MIN, true);
        let mut pass = |mut batch: EventBatch| {
            if order == Order::Sorted {
                batch.sort_ties(0..batch.len());
            }
            sink.accept(batch);
        };
        let tally = self.read(&mut events, |events, row_start, time| {
            // A sorted batch ends only where the time moves on, so that ties are sorted together.
            let may_end = order == Order::Any || time > latest;
            if !may_end && time < latest {
                is_in_order = false;
                return Break(());
            }
            if row_start >= BATCH_EVENTS && may_end {
                pass(events.take_before(row_start));
            }
            latest = time;
            Continue(())
        })?;
        Ok(is_in_order.then(|| {
            pass(events);
            tally
        }))
    }

    pub fn read_sorted(&mut self) -> anyhow::Result<(EventBatch, Dropped)> {
        let mut events = EventBatch::default();
        let tally = self.read(&mut events, |_, _, _| Continue(()))?;
        if self.has_found_strays() {
            drop(events);
            return self.read_sorted();
        }
        events.sort();
        Ok((events, self.report(&tally)?))
    }

    /// Appends to `events` in the file's order. `after_row` is told where each row's events start, and their time.
    fn read(
        &mut self,
        events: &mut EventBatch,
        mut after_row: impl FnMut(&mut EventBatch, usize, Nanos) -> ControlFlow<()>,
    ) -> anyhow::Result<Tally> {
        let (mut tally, mut stop) = (Tally::default(), None);
        let place = self.rows.container.place_name();
        let (is_table, mut latest) = (self.rows.container.table().is_some(), Nanos::MIN);
        self.spread = Spread::default();
        self.sample.iter_mut().for_each(Sample::clear);
        self.rows.scan(
            &mut self.input,
            #[inline(always)]
            |number, row, found| {
                let (row_start, text) = (events.len(), if let Some(Row::Text(text)) = row { text } else { "" });
                let pushed = match found {
                    Ok(found) => self.assembler.push(found, &mut self.times, events),
                    Err(bad) => Err(bad),
                };
                let pushed = pushed
                    .and_then(|time| if self.kept_times.contains(&time) { Ok(time) } else { Err(STRAY) })
                    .inspect_err(|_| events.truncate(row_start));
                if let Some(sample) =
                    self.sample.as_mut().filter(|_| pushed.err().is_none_or(|bad| bad.cause.is_of_ids()))
                {
                    let bytes = match row {
                        Some(Row::Record(_, bytes)) => bytes,
                        _ => if is_table { text } else { bare_object(text) }.as_bytes(),
                    };
                    sample.offer(0, &RawRecord::of_value(bytes), events.range(row_start..events.len()));
                    latest = latest.max(pushed.unwrap_or(latest));
                    if tally.good % BATCH_EVENTS as u64 == 1 {
                        sample.advance_to(latest, latest);
                    }
                }
                match pushed {
                    Ok(time) => {
                        self.spread.add(time);
                        tally.good += 1;
                        after_row(events, row_start, time)
                    }
                    Err(bad) if self.strict && bad.cause.is_malformed() => {
                        let (cause, text) = (bad.cause.name(), printable(text, 160));
                        stop =
                            Some(anyhow!("--strict stops at {place} {number}, as {} ({cause})\n  {text}", bad.reason));
                        Break(())
                    }
                    Err(bad) => {
                        tally.add(number, text, bad);
                        Continue(())
                    }
                }
            },
        )?;
        stop.map_or(Ok(tally), Err)
    }

    fn report(&mut self, tally: &Tally) -> anyhow::Result<Dropped> {
        self.input.end_progress();
        if self.rows.fell_back {
            tracing::warn!("reading the bytes that are not UTF-8 as Windows-1252; --encoding changes that");
        }
        if let Some((count, line)) = self.rows.eventful_comments {
            let doubt = format!("{count} comment(s), from line {line}, look like events; --no-comments reads them");
            anyhow::ensure!(!self.strict, "--strict stops, as {doubt}");
            tracing::warn!("{doubt}");
        }
        self.refuse_if_hopeless(tally)?;
        let place = self.rows.container.place_name();
        tally.reasons(place).into_iter().chain(tally.example(place)).for_each(|line| tracing::warn!("{line}"));
        Ok(tally.dropped())
    }

    fn refuse_if_hopeless(&mut self, tally: &Tally) -> anyhow::Result<()> {
        if !tally.is_hopeless() {
            return Ok(());
        }
        let skipped = tally.dropped().total();
        anyhow::ensure!(skipped > 0, "it holds no events");
        let place = self.rows.container.place_name();
        let mut lines = vec![format!("{} of its {} rows can be read", tally.good, tally.good + skipped)];
        lines.extend(tally.reasons(place).into_iter().chain(tally.example(place)));
        let flags = self.rows.flags().into_iter().map(|(flag, value)| format!("{flag} {}", printable(&value, 60)));
        lines.push(format!(
            "it was read as {} {}",
            self.rows.container.format_name(),
            flags.collect::<Vec<_>>().join(" ")
        ));
        lines.extend(
            self.rows
                .container
                .table()
                .filter(|table| !table.names.is_empty())
                .map(|table| format!("the columns are: {}", listed(&table.names))),
        );
        bail!("{}{}", lines.join("\n  "), beginning(&mut self.input))
    }
}

/// The first lines of a text file, to go after an error.
fn beginning(input: &mut Input) -> String {
    let Ok(head) = input.content().and_then(|content| bytes::head(content, 4096)) else {
        return String::new();
    };
    let encoding = marked_encoding(&head);
    let mut text = Text::new(Box::new(&head[..]), encoding);
    let text = text.head(0).unwrap_or_default();
    if text.contains(|character| matches!(character, '\0'..='\u{8}')) {
        return "\n  it is not text".to_owned();
    }
    let lines = text.split(['\n', '\r']).filter(|line| !line.trim().is_empty()).take(3);
    let lines: String = lines.map(|line| format!("\n    {}", printable(line, 160))).collect();
    if lines.is_empty() { lines } else { format!("\n  it begins:{lines}") }
}
