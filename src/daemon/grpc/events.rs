//! One `StreamEvents` call: a replay on a thread of its own, which only its own client can block.

use std::sync::Arc;

use anyhow::anyhow;
use tokio::runtime::Handle;
use tokio::sync::{mpsc, oneshot};
use tonic::Status;

use super::request::Order;
use super::streams::Registration;
use crate::daemon::Daemon;
use crate::event::{Event, seconds};
use crate::generate::{GenerateError, Ids, memory_estimate};
use crate::layout::Message;
use crate::model::Model;
use crate::output::{self, Writer};
use crate::proto::{self, StreamEventsResponse};
use crate::records::Scene;
use crate::replay::{self, Control, Feed, Sink, Slot, SystemClock};

/// Far below the 4 MiB that clients accept, and few enough that a slow client is not far behind.
const BATCH_BYTES: usize = 64 << 10;

/// What an event takes in a message, beside its ids.
const EVENT_BYTES: usize = 16;

type Replies = mpsc::Sender<Result<StreamEventsResponse, Status>>;

pub async fn stream(daemon: Arc<Daemon>, order: Order, replies: Replies) -> Result<(), Status> {
    let model = daemon.model_for_client(order.options.ids == Ids::Keep).await?;
    // While following, the next generator is built beside the current one.
    let generators = if order.follow.is_some() { 2 } else { 1 };
    let memory = daemon.streams.reserve_memory(memory_estimate(&model, &order.options).saturating_mul(generators))?;
    let registration = Registration::new(&daemon, format!("{:?}, {}", order.options.method, order.plan).to_lowercase());
    let (control, runtime) = (registration.control.clone(), Handle::current());
    let (done, outcome) = oneshot::channel();
    std::thread::Builder::new().name("stream".to_owned()).spawn(move || {
        let _ = done.send(play(daemon, runtime, (model, order), replies, &control));
        drop(memory);
    })?;
    outcome.await.unwrap_or_else(|_| Err(Status::internal("the stream's thread panicked, which is a bug in motifd")))
}

fn play(
    daemon: Arc<Daemon>,
    runtime: Handle,
    (model, order): (Arc<Model>, Order),
    replies: Replies,
    control: &Control,
) -> Result<(), Status> {
    let Order { options, plan, follow, schema_ids } = order;
    let (seed, keep_ids) = (options.seed, options.ids == Ids::Keep);
    let writer = match model.layout.as_ref().filter(|_| model.has_records()) {
        _ if !options.has_records => None,
        Some(layout) => {
            Some(output::for_client(layout, schema_ids, seed).map_err(|error| Status::internal(format!("{error:#}")))?)
        }
        None => {
            return Err(Status::failed_precondition(
                "the daemon has no records; it learns them with --records, once there are events",
            ));
        }
    };
    let mut feed = Feed::new(model, options, &plan).map_err(|error| match error {
        GenerateError::EmptyModel => Status::failed_precondition(error.to_string()),
        _ => Status::invalid_argument(error.to_string()),
    })?;
    if let Some(interval) = follow {
        feed.start_following((interval, false), move || Ok(runtime.block_on(daemon.model_for_client(keep_ids))?))?;
    }
    let mut sink =
        Batches { replies, control, seed, writer, events: Vec::new(), records: Vec::new(), bytes: 0, lag_seconds: 0.0 };
    // If it failed because the client has gone, nobody hears of it.
    let (_, result) = replay::run(&mut feed, &plan, &SystemClock::starting_at(None), &mut sink, control);
    result.map_err(|error| Status::internal(format!("{error:#}")))
}

struct Batches<'a> {
    replies: Replies,
    control: &'a Control,
    seed: u64,
    writer: Option<Writer>,
    events: Vec<proto::Event>,
    records: Vec<proto::Record>,
    bytes: usize,
    /// Of the batch's first event.
    lag_seconds: f64,
}

impl Sink for Batches<'_> {
    #[inline]
    fn send(&mut self, event: Event<'_>, scene: Option<Scene<'_>>, _: Slot) -> anyhow::Result<()> {
        if self.events.is_empty() {
            self.lag_seconds = seconds(self.control.lag());
        }
        if let Some(writer) = &mut self.writer {
            let Message { key, headers, value, is_tombstone, .. } = writer.write_message(event, scene)?.clone();
            let headers = headers.into_iter().map(|(name, value)| proto::Header { name, value }).collect();
            let record = proto::Record { key, headers, value: (!is_tombstone).then_some(value) };
            self.bytes += prost::Message::encoded_len(&record);
            self.records.push(record);
        }
        self.bytes += EVENT_BYTES + event.source.len() + event.target.len();
        self.events.push(proto::Event {
            source: event.source.to_owned(),
            target: event.target.to_owned(),
            time_unix_nanos: event.time,
        });
        if self.bytes >= BATCH_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> anyhow::Result<()> {
        if self.events.is_empty() {
            return Ok(());
        }
        let next = Vec::with_capacity(self.events.len());
        let batch = StreamEventsResponse {
            events: std::mem::replace(&mut self.events, next),
            lag_seconds: self.lag_seconds,
            seed: self.seed,
            records: std::mem::take(&mut self.records),
        };
        self.bytes = 0;
        self.replies.blocking_send(Ok(batch)).map_err(|_| anyhow!("the client has gone"))
    }
}
