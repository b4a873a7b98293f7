//! Schemas from a Confluent registry: cached, and fetched without holding up the caller.
//!
//! Only an answer that a schema is unknown or unusable costs a record. Anything else asks the caller to
//! try the same record again.

mod client;

use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashMapExt};

pub use self::client::{Client, Refusal};
use super::framing::SchemaId;
use super::{Failure, Schema};
use crate::detect::flags::InputOptions;
use crate::dropped::Flaw;
use crate::layout::bad::Bad;

/// How long one call waits. A slower request goes on, and a later call takes its answer.
const PATIENCE: Duration = Duration::from_millis(750);
const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const LONGEST_BACKOFF: Duration = Duration::from_secs(5);
/// An id that is unknown now may be registered later.
const UNKNOWN_FOR: Duration = Duration::from_secs(30);
const MAX_CACHED: usize = 4096;

type Answer = Result<Schema, Refusal>;

pub struct Registry {
    client: Arc<Client>,
    known: HashMap<SchemaId, Arc<Schema>>,
    unknown: HashMap<SchemaId, (Instant, Bad)>,
    pending: Option<(SchemaId, mpsc::Receiver<Answer>)>,
    /// When to ask again, and what went wrong.
    outage: Option<(Instant, String)>,
    backoff: Duration,
}

impl Registry {
    pub fn from_options(options: &InputOptions) -> anyhow::Result<Option<Self>> {
        Ok(Client::from_options(options)?.map(|client| Self {
            client: Arc::new(client),
            known: HashMap::new(),
            unknown: HashMap::new(),
            pending: None,
            outage: None,
            backoff: FIRST_BACKOFF,
        }))
    }

    pub fn schema(&mut self, id: SchemaId) -> Result<Arc<Schema>, Failure> {
        let mut deadline = None;
        loop {
            if let Some(schema) = self.known.get(&id) {
                return Ok(schema.clone());
            }
            if let Some((_, bad)) = self.unknown.get(&id).filter(|(since, _)| since.elapsed() < UNKNOWN_FOR) {
                return Err(Failure::Bad(*bad));
            }
            if let Some((_, why)) = self.outage.as_ref().filter(|(until, _)| Instant::now() < *until) {
                return Err(Failure::Unavailable(why.clone()));
            }
            // The request under way may be for another partition's record, and its answer is kept all the same.
            let (asked, answer) = self.pending.take().unwrap_or_else(|| (id, self.ask(id)));
            let deadline = *deadline.get_or_insert_with(|| Instant::now() + PATIENCE);
            match answer.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok(answer) => self.note(asked, answer),
                Err(mpsc::RecvTimeoutError::Disconnected) => {
                    self.note(asked, Err(Refusal::Unusable("its parser failed".to_owned())))
                }
                Err(mpsc::RecvTimeoutError::Timeout) => {
                    self.pending = Some((asked, answer));
                    return Err(Failure::Unavailable(format!("{} is slow to answer", self.client)));
                }
            }
        }
    }

    fn ask(&self, id: SchemaId) -> mpsc::Receiver<Answer> {
        let (answer, receiver) = mpsc::channel();
        let (client, failure) = (self.client.clone(), answer.clone());
        let thread = std::thread::Builder::new().name("registry".to_owned());
        if let Err(error) = thread.spawn(move || answer.send(client.schema(id)).is_ok()) {
            failure.send(Err(Refusal::Unavailable(format!("cannot start a thread to ask the registry: {error}")))).ok();
        }
        receiver
    }

    fn note(&mut self, id: SchemaId, answer: Answer) {
        if self.known.len() >= MAX_CACHED {
            self.known.clear();
        }
        if self.unknown.len() >= MAX_CACHED {
            self.unknown.clear();
        }
        let unknown = |reason| (Instant::now(), Bad::new(Flaw::UnknownSchema, reason));
        match answer {
            Ok(schema) => drop(self.known.insert(id, Arc::new(schema))),
            Err(Refusal::NotFound) => drop(self.unknown.insert(id, unknown("the registry does not know its schema"))),
            Err(Refusal::Unusable(why)) => {
                tracing::warn!("cannot use the registry's schema {id}: {why}");
                self.unknown.insert(id, unknown("the registry's schema for it cannot be used"));
            }
            Err(Refusal::Unavailable(why)) => {
                self.outage = Some((Instant::now() + self.backoff, why));
                self.backoff = LONGEST_BACKOFF.min(self.backoff * 2);
                return;
            }
        }
        self.backoff = FIRST_BACKOFF;
    }
}
