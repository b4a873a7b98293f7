//! Reads a topic as it grows. It joins no group and commits nothing.

use std::collections::HashMap;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::bail;

use crate::kafka::{Connection, Flow, Offsets, Probe, ReadError, TopicReader, Where};
use crate::layout::RawRecord;

const FETCHED_BYTES_PER_PARTITION: usize = 24 << 20;
const RECORDS_PER_TURN: usize = 1024;

/// The topic may appear, or gain partitions, during the run.
const CENSUS_INTERVAL: Duration = Duration::from_secs(1);

const FIRST_FETCH_PATIENCE: Duration = Duration::from_secs(30);

/// Belongs to the thread that reads it, which is woken when records arrive.
pub struct Tail {
    topic: String,
    connection: Connection,
    probe: Probe,
    records: TopicReader,
    /// For each partition that is being read, the offset after its last record.
    next: Offsets,
    /// By partition, the last of the errors that fetching goes on after.
    setbacks: HashMap<u32, String>,
    census_at: Instant,
}

impl Tail {
    /// Unless it is told to skip, it reads the topic from its start.
    pub fn new(connection: &Connection, topic: &str) -> anyhow::Result<Self> {
        Ok(Self {
            topic: topic.to_owned(),
            connection: connection.clone(),
            probe: Probe::new(connection, topic)?,
            records: TopicReader::hearing_ends(connection, topic, FETCHED_BYTES_PER_PARTITION)?,
            next: Offsets::new(),
            setbacks: HashMap::new(),
            census_at: Instant::now(),
        })
    }

    /// Waits for each partition's first fetch, which shows a missing ACL and must not count as latency.
    pub fn skip_to_end(&mut self) -> anyhow::Result<()> {
        let Some(origin) = self.probe.describe_if_present()? else { return Ok(()) };
        self.assign(origin.partitions, Where::End)?;
        let deadline = Instant::now() + FIRST_FETCH_PATIENCE;
        while let Some(partition) = self.records.unanswered() {
            if Instant::now() > deadline {
                let cause =
                    self.setbacks.remove(&partition).unwrap_or_else(|| self.records.explain_silence(&self.connection));
                bail!("partition {partition} cannot be read: {cause}");
            }
            self.read(|_| {})?;
        }
        Ok(())
    }

    pub fn exists(&self) -> bool {
        !self.next.is_empty()
    }

    /// For each partition, the offset after all that has been passed, transaction markers included.
    pub fn positions(&self) -> Offsets {
        let past_markers = self.records.positions();
        let furthest = |(&partition, &next): (&u32, &i64)| {
            (partition, past_markers.get(&partition).map_or(next, |&position| position.max(next)))
        };
        self.next.iter().map(furthest).collect()
    }

    /// Gives each partition a turn, or waits a little if none has records.
    pub fn read(&mut self, mut visit: impl FnMut(&RawRecord<'_>)) -> anyhow::Result<()> {
        if Instant::now() >= self.census_at {
            // What fails now is tried again at the next census.
            let _ = self.probe.describe().and_then(|origin| self.assign(origin.partitions, Where::Start));
            self.census_at = Instant::now() + CENSUS_INTERVAL;
        }
        let mut is_idle = true;
        for (&partition, next) in &mut self.next {
            let mut taken = 0;
            let polled = self.records.poll(partition, |fetched| {
                visit(fetched.record);
                *next = fetched.offset + 1;
                taken += 1;
                if taken < RECORDS_PER_TURN { Flow::Next } else { Flow::Enough }
            });
            is_idle &= taken == 0;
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

    pub fn close(self) {
        self.records.close(Duration::ZERO);
    }

    fn assign(&mut self, partitions: u32, start: Where) -> anyhow::Result<()> {
        for (partition, offset) in self.probe.offsets(self.next.len() as u32..partitions, start)? {
            self.records.assign(partition, offset)?;
            self.next.insert(partition, offset);
        }
        Ok(())
    }
}

/// Calls `prepare` and then `run` on a new thread, and returns once `prepare` has.
pub fn spawn_prepared<T>(
    name: &str,
    prepare: impl FnOnce() -> anyhow::Result<T> + Send + 'static,
    run: impl FnOnce(T) + Send + 'static,
) -> anyhow::Result<()> {
    let (report, readiness) = mpsc::channel();
    thread::Builder::new().name(name.to_owned()).spawn(move || match prepare() {
        Ok(prepared) => {
            let _ = report.send(Ok(()));
            run(prepared);
        }
        Err(error) => _ = report.send(Err(error)),
    })?;
    readiness.recv()?
}
