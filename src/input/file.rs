//! Files of events, in any layout, to events in their sort order.
//!
//! A file is read from its start several times: its head for the layout, then for the times' unit and
//! day order, then whole. Only an unsorted file is held in memory.

use std::ops::ControlFlow::{self, Break, Continue};
use std::path::Path;

use anyhow::{Context, anyhow, bail};

use crate::decode::events::Assembler;
use crate::decode::text::Text;
use crate::decode::time::Survey;
use crate::detect::file::Layout;
use crate::detect::flags::InputOptions;
use crate::dropped::Dropped;
use crate::event::{EventBatch, Nanos};
pub use crate::input::bytes::Input;
use crate::input::inspection::Inspection;
pub use crate::input::tally::Tally;
use crate::text::{listed, printable};
use crate::usage::UsageError;

const BATCH_EVENTS: usize = 4096;
const SURVEY_ROWS: u64 = 1000;

/// Takes a file's events in their sort order.
pub trait EventSink {
    fn accept(&mut self, batch: &EventBatch);

    /// The file turned out to be unsorted: forget what was accepted, as it will all come again.
    fn restart(&mut self);
}

/// Passes a file's events to `sink`, and returns the count of rows that could not be read.
pub fn read_in_order(path: &Path, options: &InputOptions, sink: &mut dyn EventSink) -> anyhow::Result<Dropped> {
    with_file(path, options, |file| file.read_in_order(sink))
}

/// All of a file's events in their sort order, and the count of rows that could not be read.
pub fn read_sorted(path: &Path, options: &InputOptions) -> anyhow::Result<(EventBatch, Dropped)> {
    with_file(path, options, EventFile::read_sorted)
}

/// The layout of a file, and its first `count` events as they stand in it.
pub fn inspect_file(path: &Path, options: &InputOptions, count: usize) -> anyhow::Result<Inspection> {
    with_file(path, options, |file| {
        let mut events = EventBatch::default();
        let enough = count.max(SURVEY_ROWS as usize);
        let tally = file.read(&mut events, |events, _| if events.len() < enough { Continue(()) } else { Break(()) })?;
        file.refuse_if_hopeless(&tally)?;
        events.truncate(count);
        let layout = &file.layout;
        let flags = [layout.flags(), file.assembler.times.flags()].concat();
        let columns = layout.table().map(|table| table.names.clone()).unwrap_or_default();
        Ok(Inspection::new(layout.format_name(), flags, columns, &events, &tally, layout.place_name()))
    })
}

fn with_file<T>(
    path: &Path,
    options: &InputOptions,
    read: impl FnOnce(&mut EventFile) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let name = if path == Path::new("-") { "standard input".into() } else { path.to_string_lossy() };
    if let Some(field) = options.fields().into_iter().flatten().find(|field| field.starts_with("kafka:")) {
        tracing::warn!("a file has no {}", printable(field, 60));
    }
    let input = Input::open(path).with_context(|| format!("cannot open {name}"))?;
    EventFile::new(input, options).and_then(|mut file| read(&mut file)).with_context(|| format!("cannot read {name}"))
}

pub struct EventFile {
    input: Input,
    layout: Layout,
    assembler: Assembler,
    strict: bool,
}

impl EventFile {
    pub fn new(mut input: Input, options: &InputOptions) -> anyhow::Result<Self> {
        let mut assembler = Assembler::new(options)?;
        let mut layout = match Layout::find(&mut input, options, &assembler.times) {
            Ok(layout) => layout,
            Err(error) if error.is::<UsageError>() => return Err(error),
            Err(error) => bail!("{error:#}{}", beginning(&mut input)),
        };
        let is_guessed = |table: &&crate::decode::table::Table| {
            (0..3).any(|role| options.fields()[role] != Some(table.labels()[role].as_str()))
        };
        if let Some(table) = layout.table().filter(is_guessed) {
            let [source, target, time] = table.labels().map(|label| printable(&label, 60));
            tracing::info!(
                "reading columns {source}, {target} and {time} as source, target and time; \
                 --source-field, --target-field and --time-field change that"
            );
        }
        let (mut survey, mut rows) = (Survey::default(), 0);
        layout.scan(&mut input, |line, _, found| {
            if let Some(time) = found.ok().and_then(|found| found.written_time()) {
                survey.add(line, time, &assembler.times);
            }
            rows += 1;
            if rows < SURVEY_ROWS || survey.awaits_order() { Continue(()) } else { Break(()) }
        })?;
        assembler.times.settle(&survey, &layout.time_field())?;
        Ok(Self { input, layout, assembler, strict: options.strict })
    }

    pub fn read_in_order(&mut self, sink: &mut dyn EventSink) -> anyhow::Result<Dropped> {
        let (mut events, mut carried) = (EventBatch::default(), EventBatch::default());
        let (mut latest, mut is_sorted, mut has_passed_on) = (Nanos::MIN, true, false);
        let tally = self.read(&mut events, |events, row_start| {
            let time = events.get(row_start).time;
            is_sorted &= time >= latest;
            if !is_sorted {
                return if has_passed_on { Break(()) } else { Continue(()) };
            }
            // A batch ends only where the time moves on, so that ties are sorted together.
            if time > latest && row_start >= BATCH_EVENTS {
                carried.clear();
                carried.extend(events.range(row_start..events.len()));
                events.truncate(row_start);
                events.sort();
                sink.accept(events);
                std::mem::swap(events, &mut carried);
                has_passed_on = true;
            }
            latest = time;
            Continue(())
        })?;
        let dropped = if is_sorted || !has_passed_on {
            events.sort();
            self.report(&tally)?
        } else {
            sink.restart();
            let dropped;
            (events, dropped) = self.read_sorted()?;
            dropped
        };
        sink.accept(&events);
        Ok(dropped)
    }

    pub fn read_sorted(&mut self) -> anyhow::Result<(EventBatch, Dropped)> {
        let mut events = EventBatch::default();
        let tally = self.read(&mut events, |_, _| Continue(()))?;
        let dropped = self.report(&tally)?;
        events.sort();
        Ok((events, dropped))
    }

    /// Appends to `events` in the file's order. `after_row` is told where each row's events start.
    fn read(
        &mut self,
        events: &mut EventBatch,
        mut after_row: impl FnMut(&mut EventBatch, usize) -> ControlFlow<()>,
    ) -> anyhow::Result<Tally> {
        let (mut tally, mut stop) = (Tally::default(), None);
        let place = self.layout.place_name();
        self.layout.scan(&mut self.input, |number, text, found| {
            let row_start = events.len();
            match found.and_then(|found| self.assembler.push(found, events)) {
                Ok(()) => {
                    tally.good += 1;
                    after_row(events, row_start)
                }
                Err(bad) if self.strict && bad.cause.is_malformed() => {
                    let (cause, text) = (bad.cause.name(), printable(text, 160));
                    stop = Some(anyhow!("--strict stops at {place} {number}, as {} ({cause})\n  {text}", bad.reason));
                    Break(())
                }
                Err(bad) => {
                    tally.add(number, text, bad);
                    Continue(())
                }
            }
        })?;
        stop.map_or(Ok(tally), Err)
    }

    fn report(&mut self, tally: &Tally) -> anyhow::Result<Dropped> {
        self.input.end_progress();
        if self.layout.fell_back {
            tracing::warn!("reading the bytes that are not UTF-8 as Windows-1252; --encoding changes that");
        }
        if let Some((count, line)) = self.layout.eventful_comments {
            tracing::warn!("{count} comment(s), from line {line}, look like events; --no-comments reads them");
        }
        self.refuse_if_hopeless(tally)?;
        let place = self.layout.place_name();
        tally.reasons(place).into_iter().chain(tally.example(place)).for_each(|line| tracing::warn!("{line}"));
        Ok(tally.dropped())
    }

    fn refuse_if_hopeless(&mut self, tally: &Tally) -> anyhow::Result<()> {
        if !tally.is_hopeless() {
            return Ok(());
        }
        let skipped = tally.dropped().total();
        anyhow::ensure!(skipped > 0, "it holds no events");
        let place = self.layout.place_name();
        let mut lines = vec![format!("{} of its {} rows can be read", tally.good, tally.good + skipped)];
        lines.extend(tally.reasons(place).into_iter().chain(tally.example(place)));
        let flags = self.layout.flags().into_iter().map(|(flag, value)| format!("{flag} {}", printable(&value, 60)));
        lines.push(format!("it was read as {} {}", self.layout.format_name(), flags.collect::<Vec<_>>().join(" ")));
        lines.extend(
            self.layout
                .table()
                .filter(|table| !table.names.is_empty())
                .map(|table| format!("the columns are: {}", listed(&table.names))),
        );
        bail!("{}{}", lines.join("\n  "), beginning(&mut self.input))
    }
}

/// The first lines of a text file, to go after an error.
fn beginning(input: &mut Input) -> String {
    let Ok(head) = input.content().and_then(|content| crate::input::bytes::head(content, 4096)) else {
        return String::new();
    };
    let encoding = crate::decode::text::marked_encoding(&head);
    let mut text = Text::new(Box::new(&head[..]), encoding);
    let text = text.head(0).unwrap_or_default();
    if text.contains(|character| matches!(character, '\0'..='\u{8}')) {
        return "\n  it is not text".to_owned();
    }
    let lines = text.split(['\n', '\r']).filter(|line| !line.trim().is_empty()).take(3);
    let lines: String = lines.map(|line| format!("\n    {}", printable(line, 160))).collect();
    if lines.is_empty() { lines } else { format!("\n  it begins:{lines}") }
}
