//! Schemas from a Confluent registry: cached, and fetched without holding up the caller.
//!
//! Only an answer that a schema is unknown or unusable costs a record. Anything else asks the caller to
//! try the same record again.

mod client;
mod fetch;
mod publish;

use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashMapExt};

pub use self::client::{Client, Refusal, header_value};
pub use self::publish::Listing;
use super::framing::{SchemaId, Side};
use super::{Failure, Schema};
use crate::dropped::Flaw;
use crate::layout::bad::Bad;

/// How long one call waits. A slower request goes on, and a later call takes its answer.
const PATIENCE: Duration = Duration::from_millis(750);
const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const LONGEST_BACKOFF: Duration = Duration::from_secs(5);
/// An id that is unknown now may be registered later.
const UNKNOWN_FOR: Duration = Duration::from_secs(30);
const MAX_CACHED: usize = 4096;

/// The subjects of keys and of values may be in different contexts, each with its own ids.
type Question = (SchemaId, Side);
type Answer = Result<Schema, Refusal>;

pub struct Registry {
    client: Arc<Client>,
    key_subject: Option<String>,
    value_subject: Option<String>,
    known: HashMap<Question, Arc<Schema>>,
    unknown: HashMap<Question, (Instant, Bad)>,
    pending: Option<(Question, mpsc::Receiver<Answer>)>,
    /// When to ask again, and what went wrong.
    outage: Option<(Instant, String)>,
    backoff: Duration,
}

impl Registry {
    pub fn new(client: Client, subject: impl Fn(Side) -> Option<String>) -> Self {
        Self {
            client: Arc::new(client),
            key_subject: subject(Side::Key),
            value_subject: subject(Side::Value),
            known: HashMap::new(),
            unknown: HashMap::new(),
            pending: None,
            outage: None,
            backoff: FIRST_BACKOFF,
        }
    }

    pub fn schema(&mut self, id: SchemaId, side: Side) -> Result<Arc<Schema>, Failure> {
        let (question, mut deadline) = ((id, side), None);
        loop {
            if let Some(schema) = self.known.get(&question) {
                return Ok(schema.clone());
            }
            if let Some((_, bad)) = self.unknown.get(&question).filter(|(since, _)| since.elapsed() < UNKNOWN_FOR) {
                return Err(Failure::Bad(*bad));
            }
            if let Some((_, why)) = self.outage.as_ref().filter(|(until, _)| Instant::now() < *until) {
                return Err(Failure::Unavailable(why.clone()));
            }
            // The request under way may be for another partition's record, and its answer is kept all the same.
            let (asked, answer) = self.pending.take().unwrap_or_else(|| (question, self.ask(question)));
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

    fn ask(&self, (id, side): Question) -> mpsc::Receiver<Answer> {
        let subject = if side == Side::Key { &self.key_subject } else { &self.value_subject }.clone();
        let (answer, receiver) = mpsc::channel();
        let (client, failure) = (self.client.clone(), answer.clone());
        let thread = std::thread::Builder::new().name("registry".to_owned());
        if let Err(error) = thread.spawn(move || answer.send(client.schema(id, subject.as_deref())).is_ok()) {
            failure.send(Err(Refusal::Unavailable(format!("cannot start a thread to ask the registry: {error}")))).ok();
        }
        receiver
    }

    fn note(&mut self, question @ (id, _): Question, answer: Answer) {
        if self.known.len() >= MAX_CACHED {
            self.known.clear();
        }
        if self.unknown.len() >= MAX_CACHED {
            self.unknown.clear();
        }
        let unknown = |reason| (Instant::now(), Bad::new(Flaw::UnknownSchema, reason));
        match answer {
            Ok(schema) => drop(self.known.insert(question, Arc::new(schema))),
            Err(Refusal::NotFound) => {
                self.unknown.insert(question, unknown("the registry does not know its schema"));
            }
            Err(Refusal::Unusable(why)) => {
                tracing::warn!("cannot use the registry's schema {id}: {why}");
                self.unknown.insert(question, unknown("the registry's schema for it cannot be used"));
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
