//! Keeps every client of a cluster supplied with a valid OAUTHBEARER token.
//!
//! One thread gets each token and hands it to all. rdkafka's own callback would ask once for each
//! client, on the thread that reads, and never for an admin client. It also cannot pass the
//! extensions that Confluent Cloud requires.

use std::ffi::{CString, c_char};
use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use rdkafka::ClientContext;
use rdkafka::admin::AdminClient;
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext};
use rdkafka::producer::{BaseProducer, Producer, ProducerContext, ThreadedProducer};
use rdkafka::types::RDKafka;

use super::close_within;
use super::msk::Iam;
use crate::credentials::{Issuer, Token};
use crate::event::{MILLISECOND, Nanos, SECOND, rfc3339, wall_clock};

const FIRST_RETRY: Nanos = 250 * MILLISECOND;
const LONGEST_RETRY: Nanos = 10 * SECOND;

/// The wall clock is read this often, so that a machine that has slept renews on waking.
const TICK: Duration = Duration::from_millis(100);

const BETWEEN_WARNINGS: Duration = Duration::from_secs(60);

pub enum TokenSource {
    Issuer(Issuer),
    File(PathBuf),
    Iam(Iam),
}

pub struct Bearer {
    pub source: TokenSource,
    pub extensions: Vec<(String, String)>,
}

pub struct Renewal {
    bearer: Bearer,
    state: Mutex<State>,
    attempted: Condvar,
}

#[derive(Default)]
struct State {
    is_started: bool,
    token: Option<Token>,
    /// Why the last attempt failed.
    failure: Option<String>,
    clients: Vec<Weak<dyn NativeClient>>,
}

impl Renewal {
    pub fn new(bearer: Bearer) -> Arc<Self> {
        Arc::new(Self { bearer, state: Mutex::default(), attempted: Condvar::new() })
    }

    /// Gives the client the present token, and each later one for as long as it lives.
    pub fn supply(self: &Arc<Self>, client: &Arc<impl NativeClient>) -> anyhow::Result<()> {
        let mut state = self.state();
        if !state.is_started {
            let renewal = Arc::downgrade(self);
            thread::Builder::new().name("tokens".to_owned()).spawn(move || keep_renewing(&renewal))?;
            state.is_started = true;
        }
        state.clients.retain(|known| known.strong_count() > 0);
        state.clients.push(Arc::downgrade(client) as Weak<_>);
        match state.token.as_ref().filter(|token| !token.has_expired()) {
            Some(token) => set_token(client.as_ref(), token, &self.bearer.extensions),
            None => Ok(()),
        }
    }

    /// Waits for the first attempt. Fails while there is no token, or only one that has expired.
    pub fn wait_for_token(&self) -> anyhow::Result<()> {
        let is_pending = |state: &mut State| state.is_started && state.token.is_none() && state.failure.is_none();
        let state = self.attempted.wait_while(self.state(), is_pending).unwrap_or_else(PoisonError::into_inner);
        match &state.failure {
            Some(failure) if state.token.as_ref().is_none_or(Token::has_expired) => {
                Err(anyhow!("cannot sign in to Kafka: {failure}"))
            }
            _ => Ok(()),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns when the next renewal is due.
    fn renew(&self) -> anyhow::Result<Nanos> {
        let token = match &self.bearer.source {
            TokenSource::Issuer(issuer) => issuer.token(),
            TokenSource::File(path) => Token::from_file(path),
            TokenSource::Iam(iam) => iam.token(),
        }?;
        let mut state = self.state();
        let is_known = state.token.as_ref().is_some_and(|known| {
            // A file's token that states no expiry is given a later one at each reading.
            known.value == token.value && known.expires_at == token.expires_at
        });
        if !is_known {
            let clients: Vec<_> = state.clients.iter().filter_map(Weak::upgrade).collect();
            let set = clients.iter().try_for_each(|client| set_token(client.as_ref(), &token, &self.bearer.extensions));
            // A client's owner may have let go of it meanwhile.
            close_within(clients, Duration::ZERO);
            set?;
            tracing::debug!("signing in to Kafka with a token that expires at {}", rfc3339(token.expires_at));
        }
        state.failure = None;
        Ok(state.token.insert(token).renew_at)
    }
}

/// Ends when the last connection is dropped.
fn keep_renewing(renewal: &Weak<Renewal>) {
    let (mut due, mut retry_after, mut warned) = (Nanos::MIN, FIRST_RETRY, None::<Instant>);
    while let Some(renewal) = renewal.upgrade() {
        if wall_clock() >= due {
            match renewal.renew() {
                Ok(next) => (due, retry_after) = (next.max(wall_clock() + FIRST_RETRY), FIRST_RETRY),
                Err(error) => {
                    let mut state = renewal.state();
                    let still_serves = state.token.as_ref().is_some_and(|token| !token.has_expired());
                    if still_serves && warned.is_none_or(|at| at.elapsed() > BETWEEN_WARNINGS) {
                        tracing::warn!("cannot renew the Kafka token, and will try again: {error:#}");
                        warned = Some(Instant::now());
                    }
                    state.failure = Some(format!("{error:#}"));
                    (due, retry_after) = (wall_clock() + retry_after, LONGEST_RETRY.min(2 * retry_after));
                }
            }
            renewal.attempted.notify_all();
        }
        drop(renewal);
        thread::sleep(TICK);
    }
}

#[allow(unsafe_code, reason = "rdkafka sets a token only from its callback, and with no extensions")]
fn set_token(client: &dyn NativeClient, token: &Token, extensions: &[(String, String)]) -> anyhow::Result<()> {
    let value = CString::new(token.value.0.as_str()).ok().context("the token holds a NUL")?;
    let texts = extensions.iter().flat_map(|(name, value)| [name, value]).map(|text| CString::new(text.as_str()));
    let texts = texts.collect::<Result<Vec<_>, _>>()?;
    let mut pointers: Vec<*const c_char> = texts.iter().map(|text| text.as_ptr()).collect();
    // librdkafka's own account may quote the token, so it is not read.
    let mut account = [0; 256];
    // SAFETY: the client and every text are alive for the call, which copies them, and each length is its buffer's.
    let code = unsafe {
        rdkafka::bindings::rd_kafka_oauthbearer_set_token(
            client.pointer(),
            value.as_ptr(),
            token.expires_at / MILLISECOND,
            c"motifd".as_ptr(),
            pointers.as_mut_ptr(),
            pointers.len(),
            account.as_mut_ptr(),
            account.len(),
        )
    };
    match rdkafka::error::RDKafkaErrorCode::from(code) {
        rdkafka::error::RDKafkaErrorCode::NoError => Ok(()),
        code => Err(anyhow!("the Kafka client refused the token ({code}); check this machine's clock")),
    }
}

/// Any kind of client. librdkafka's handle is valid for as long as the client is borrowed.
pub trait NativeClient: Send + Sync + 'static {
    fn pointer(&self) -> *mut RDKafka;
}

impl<C: ConsumerContext + 'static> NativeClient for BaseConsumer<C> {
    fn pointer(&self) -> *mut RDKafka {
        self.client().native_ptr()
    }
}

impl<C: ProducerContext + 'static> NativeClient for BaseProducer<C> {
    fn pointer(&self) -> *mut RDKafka {
        self.client().native_ptr()
    }
}

impl<C: ProducerContext + 'static> NativeClient for ThreadedProducer<C> {
    fn pointer(&self) -> *mut RDKafka {
        self.client().native_ptr()
    }
}

impl<C: ClientContext + 'static> NativeClient for AdminClient<C> {
    fn pointer(&self) -> *mut RDKafka {
        self.inner().native_ptr()
    }
}
