//! Reads the system's output from its present end on. It joins no group and commits nothing.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak, mpsc};
use std::thread;
use std::time::Duration;

use anyhow::{Context, bail};

use super::{Shared, Stopwatch, lock};
use crate::detect::flags::InputOptions;
use crate::kafka::{Connection, Flow, Probe, ReadError, TopicReader, Where};
use crate::layout::{Message, RawRecord};
use crate::watch::{Fingerprinter, MatchBy, OutputWatch};

const FETCHED_BYTES_PER_PARTITION: usize = 24 << 20;
const RECORDS_PER_TURN: usize = 1024;

/// The topic may appear, or gain partitions, during the run.
const CENSUS_SECONDS: f64 = 1.0;

const FIRST_FETCH_PATIENCE_SECONDS: f64 = 30.0;

/// Takes the fingerprints of the records on one side of the system.
pub struct Tap {
    watch: Weak<Mutex<OutputWatch>>,
    /// `None` for a way that has been given up.
    ways: Vec<Option<Fingerprinter>>,
    fingerprints: Vec<Option<u64>>,
}

impl Tap {
    pub(super) fn new(
        watch: &Shared<OutputWatch>,
        ways: &[MatchBy],
        (input, topic): (&InputOptions, &str),
        is_output: bool,
    ) -> anyhow::Result<Self> {
        let ways = ways.iter().map(|way| Fingerprinter::new(way, is_output, input, topic).map(Some));
        let ways = ways.collect::<anyhow::Result<_>>().context("--match-field is not valid")?;
        Ok(Self { watch: Arc::downgrade(watch), ways, fingerprints: Vec::new() })
    }

    pub fn needs_header(&self) -> bool {
        self.ways.iter().any(|way| matches!(way, Some(Fingerprinter::Header)))
    }

    #[inline]
    pub fn expect(&mut self, message: &Message, due: f64) {
        let payload = (!message.is_tombstone).then_some(&message.value[..]);
        let record = RawRecord { key: message.key.as_deref(), headers: &message.headers, payload, timestamp: None };
        self.pass(&record, |watch, fingerprints| watch.expect(fingerprints, due));
    }

    #[inline]
    fn pass(&mut self, record: &RawRecord<'_>, note: impl FnOnce(&mut OutputWatch, &[Option<u64>])) {
        self.fingerprints.clear();
        self.fingerprints.extend(self.ways.iter_mut().map(|way| way.as_mut()?.of(record)));
        let Some(watch) = self.watch.upgrade() else { return };
        let mut watch = lock(&watch);
        note(&mut watch, &self.fingerprints);
        self.ways.iter_mut().enumerate().filter(|&(way, _)| !watch.uses(way)).for_each(|(_, way)| *way = None);
    }
}

struct Reader {
    topic: String,
    probe: Probe,
    records: TopicReader,
    partitions: u32,
    /// By partition, the last of the errors that fetching goes on after.
    setbacks: HashMap<u32, String>,
    tap: Tap,
    clock: Stopwatch,
}

pub fn start(connection: &Connection, topic: &str, tap: Tap, clock: Stopwatch) -> anyhow::Result<()> {
    let (probe, records) =
        (Probe::new(connection, topic)?, TopicReader::hearing_ends(connection, topic, FETCHED_BYTES_PER_PARTITION)?);
    let mut reader =
        Reader { topic: topic.to_owned(), probe, records, partitions: 0, setbacks: HashMap::new(), tap, clock };
    let (connection, (report, readiness)) = (connection.clone(), mpsc::channel());
    // The thread that assigns the partitions is the one that is woken.
    thread::Builder::new().name("watch-topic".to_owned()).spawn(move || {
        let settled = reader.settle(&connection);
        let goes_on = settled.is_ok();
        if report.send(settled).is_ok() && goes_on {
            reader.run();
        }
    })?;
    readiness.recv()?.with_context(|| format!("cannot watch topic {topic:?}"))
}

impl Reader {
    /// Waits for each partition's first fetch, which shows a missing ACL and must not count as latency.
    fn settle(&mut self, connection: &Connection) -> anyhow::Result<()> {
        let Some(origin) = self.probe.describe_if_present()? else {
            let problem = format!("topic {:?} does not exist; check --watch-topic", self.topic);
            tracing::warn!("{problem}. It is watched in case it appears");
            self.set_failure(Some(problem));
            return Ok(());
        };
        self.assign(origin.partitions, Where::End)?;
        let deadline = self.clock.now() + FIRST_FETCH_PATIENCE_SECONDS;
        while let Some(partition) = self.records.unanswered() {
            if self.clock.now() > deadline {
                let cause =
                    self.setbacks.remove(&partition).unwrap_or_else(|| self.records.explain_silence(connection));
                bail!("partition {partition} cannot be read: {cause}");
            }
            self.read()?;
        }
        Ok(())
    }

    fn run(mut self) {
        let mut counted_at = self.clock.now();
        while self.tap.watch.strong_count() > 0 {
            if let Err(error) = self.read() {
                return self.set_failure(Some(format!("{error:#}")));
            }
            if self.clock.now() > counted_at + CENSUS_SECONDS {
                let was_missing = self.partitions == 0;
                let assigned = self.probe.describe().and_then(|origin| self.assign(origin.partitions, Where::Start));
                if assigned.is_ok() && was_missing {
                    self.set_failure(None);
                }
                counted_at = self.clock.now();
            }
        }
    }

    fn set_failure(&self, failure: Option<String>) {
        if let Some(watch) = self.tap.watch.upgrade() {
            lock(&watch).failure = failure;
        }
    }

    fn assign(&mut self, partitions: u32, start: Where) -> anyhow::Result<()> {
        for (partition, offset) in self.probe.offsets(self.partitions..partitions, start)? {
            self.records.assign(partition, offset)?;
            self.partitions = partition + 1;
        }
        Ok(())
    }

    /// Gives each partition a turn, or waits a little if none has records.
    fn read(&mut self) -> anyhow::Result<()> {
        let mut is_idle = true;
        for partition in 0..self.partitions {
            let mut taken = 0;
            let polled = self.records.poll(partition, |fetched| {
                self.tap.pass(fetched.record, |watch, fingerprints| watch.see(fingerprints, self.clock.now()));
                (is_idle, taken) = (false, taken + 1);
                if taken < RECORDS_PER_TURN { Flow::Next } else { Flow::Enough }
            });
            match polled {
                Ok(()) => {}
                Err(ReadError::Other(cause)) => _ = self.setbacks.insert(partition, cause),
                Err(ReadError::Denied(reason)) => bail!(reason),
                Err(ReadError::OutOfRange) => bail!("topic {:?} lost records before they were read", self.topic),
            }
        }
        if is_idle {
            self.records.serve_client();
            thread::park_timeout(Duration::from_millis(20));
        }
        Ok(())
    }
}
