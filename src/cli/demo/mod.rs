//! `motifd demo`: the whole path in one process, on an embedded Kafka cluster.

mod load_test;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use prost::Message as _;
use tokio_util::sync::CancellationToken;

use super::client::ServerArgs;
use super::events::{EventSource, TopicArgs};
use super::output::print;
use super::params::ParamArgs;
use super::records::RecordArgs;
use super::serve::default_max_memory;
use super::signals::StopSignals;
use crate::daemon::{self, Listeners, Scope, Settings, Start};
use crate::detect::flags::InputOptions;
use crate::event::{DAY, Event, EventBatch, MAX_SPAN, rfc3339, wall_clock};
use crate::kafka::{Connection, Destination, EmbeddedCluster, TopicWriter};
use crate::layout::Message;
use crate::order;
use crate::proto::stream_events_request::Pace;
use crate::proto::{self, GetStatusResponse, StreamEventsRequest};
use crate::records::sample::{FULL_BYTES, Sample};
use crate::simulate::{Chat, chat_message};
use crate::text::{arrow, printable};
use crate::units::format_count;
use crate::usage::usage;

const PARTITIONS: i32 = 3;
const EVENTS_SHOWN: u64 = 10;

/// How far the feed may run ahead of the daemon, well within what the embedded cluster keeps.
const STRIDE_BYTES: usize = 1 << 20;

const PATIENCE: Duration = Duration::from_secs(60);

/// Try the whole path with no Kafka: embedded cluster, daemon, snapshot and synthetic events
#[derive(clap::Args)]
#[command(mut_arg("input_format", |arg| arg.alias("format")))]
#[command(after_help = "Examples:
  motifd demo --records
  motifd demo --load-test --html report.html
  motifd demo messages.csv --keep-serving")]
pub struct Args {
    /// Your own events: a file, or kafka://HOST:PORT/TOPIC [default: simulated chat traffic]
    #[arg(conflicts_with = "topic")]
    file: Option<PathBuf>,

    /// Then find the limit of a deliberately slow consumer, and give the verdict
    #[arg(long)]
    load_test: bool,

    /// Write the load test's report to this page
    #[arg(long, value_name = "FILE", requires = "load_test")]
    html: Option<PathBuf>,

    /// Keep the daemon and its live page running until Ctrl-C
    #[arg(long)]
    keep_serving: bool,

    /// The loopback address for gRPC; port 0 is any free one
    #[arg(long, default_value = "127.0.0.1:0", value_name = "ADDRESS")]
    listen: SocketAddr,

    /// The loopback address for the live page
    #[arg(long, default_value = "127.0.0.1:0", value_name = "ADDRESS")]
    http: SocketAddr,

    #[command(flatten)]
    params: ParamArgs,

    #[command(flatten)]
    records: RecordArgs,

    #[command(flatten)]
    input: InputOptions,

    #[command(flatten)]
    stretch: TopicArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    if !args.listen.ip().is_loopback() || !args.http.ip().is_loopback() {
        return Err(usage(
            "the demo has no authentication, so it listens on loopback only; use `motifd serve` for more",
        ));
    }
    let mut chat = Chat::new(1, wall_clock() - DAY, 5000, 0.2).peekable();
    let has_own = args.file.is_some() || args.stretch.kafka.topic.is_some() || !args.stretch.is_unused();
    let own = has_own.then(|| EventSource::new(args.file.as_deref(), &args.stretch)).transpose()?;
    let (mut records_of_file, window) = (None, args.params.params(&args.input)?.window);
    let (topic, events) = match &own {
        Some(source) => {
            let mut events = EventBatch::default();
            let (findings, _) =
                source.read(&args.input, &mut events, args.records.records.then(|| Sample::new(window, FULL_BYTES)))?;
            records_of_file = findings.layout.zip(findings.sample);
            ("demo", events)
        }
        None => {
            let (mut past_day, now) = (EventBatch::default(), wall_clock());
            while let Some(event) = chat.next_if(|event| event.time <= now) {
                past_day.push(event.borrow());
            }
            ("simulated-chat", past_day)
        }
    };
    let cluster = EmbeddedCluster::start(topic, PARTITIONS)?;
    // Without keys or stickiness, every partition gets events all the time.
    let connection = cluster.connection(&[
        ("sticky.partitioning.linger.ms", "0"),
        ("fetch.wait.max.ms", "10"),
        ("batch.size", "1000000"),
    ])?;
    let runtime = tokio::runtime::Runtime::new()?;
    let daemon =
        runtime.block_on(daemon::start(Settings { records_of_file, ..settings(&args, connection.clone(), topic)? }))?;
    let (url, page) = (format!("http://{}", daemon.grpc), format!("http://{}/", daemon.http));
    let stop = CancellationToken::new();
    let stopped = runtime.spawn(daemon.run_until(stop.clone().cancelled_owned()));

    let origin = own.as_ref().map_or_else(|| "a day of SIMULATED chat traffic".to_owned(), EventSource::to_string);
    print(format!(
        "Feeding {} events from {origin} through an embedded Kafka cluster to the daemon.\n\n",
        format_count(events.len() as u64)
    ))?;
    let mut feed = Feed::new(&connection, topic, ServerArgs::of(url.clone()))?;
    feed.sends_whole_messages = args.records.records && own.is_none();
    feed.send_all(&events)?;
    if !args.load_test {
        show(&feed.daemon)?;
    }
    if args.records.records {
        show_records(&feed.daemon, events.iter().next().filter(|_| own.is_none()))?;
    }
    if args.load_test {
        load_test::run(&cluster, &connection, &url, args.html.as_deref())?;
    }
    if args.keep_serving {
        let mut signals = runtime.block_on(async { StopSignals::catch() })?;
        let signalled = runtime.spawn(async move { signals.next().await });
        print(format!(
            "\nLive page: {page}\nTry:       motifd replay --server {url} --speed 60\nCtrl-C stops the demo.\n"
        ))?;
        while !signalled.is_finished() && !stopped.is_finished() {
            while let Some(event) = chat.next_if(|event| own.is_none() && event.time <= wall_clock()) {
                feed.send(event.borrow())?;
            }
            thread::sleep(Duration::from_millis(100));
        }
    } else if !args.load_test {
        print(format!("\nThe live page was at {page}; with --keep-serving it stays up.\n"))?;
    }
    stop.cancel();
    runtime.block_on(stopped)?
}

fn settings(args: &Args, connection: Connection, topic: &str) -> anyhow::Result<Settings> {
    Ok(Settings {
        connection,
        topic: topic.to_owned(),
        group: None,
        adopts_group: false,
        scope: Scope::Topic,
        start: Start::Earliest,
        skip_gaps: false,
        fit_synthetic: false,
        input: InputOptions { no_target: args.input.no_target, ..InputOptions::default() },
        params: args.params.params(&args.input)?,
        records: args.records.rules(),
        records_of_file: None,
        // The events are sorted, so every gap in them is real.
        order: order::Settings { lateness: 0, max_jump: MAX_SPAN, idle_after: Duration::from_secs(1) },
        max_memory: default_max_memory(),
        state: None,
        checkpoint_interval: Duration::MAX,
        listeners: Listeners {
            grpc: args.listen,
            http: args.http,
            access: Default::default(),
            allow_real_ids: false,
            max_streams: 16,
        },
    })
}

struct Feed {
    writer: TopicWriter,
    daemon: ServerArgs,
    sends_whole_messages: bool,
}

impl Feed {
    fn new(connection: &Connection, topic: &str, daemon: ServerArgs) -> anyhow::Result<Self> {
        Ok(Self {
            writer: TopicWriter::connect(Destination::find(connection, topic)?, false)?,
            daemon,
            sends_whole_messages: false,
        })
    }

    /// Returns the size of the record.
    fn send(&mut self, event: Event<'_>) -> anyhow::Result<usize> {
        let Event { source, target, time } = event;
        let record = proto::Event { source: source.to_owned(), target: target.to_owned(), time_unix_nanos: time };
        let value = if self.sends_whole_messages { chat_message(event) } else { record.encode_to_vec() };
        let message = Message { value, ..Message::default() };
        self.writer.send(&message).map(|()| message.value.len())
    }

    fn send_all(&mut self, events: &EventBatch) -> anyhow::Result<()> {
        let progress = indicatif::ProgressBar::new(events.len() as u64);
        let (mut ahead_bytes, mut sent_before_stride) = (0, 0);
        for (sent, event) in (1..).zip(events.iter()) {
            ahead_bytes += self.send(event)?;
            if ahead_bytes >= STRIDE_BYTES {
                self.wait_until(|status| status.records_read >= sent_before_stride)?;
                progress.set_position(sent);
                (ahead_bytes, sent_before_stride) = (0, sent);
            }
        }
        let deliveries = self.writer.finish();
        ensure!(
            deliveries.failed == 0,
            "the embedded cluster lost records: {}",
            deliveries.first_error.unwrap_or_default()
        );
        self.wait_until(|status| status.records_read == events.len() as u64 && status.events_waiting == 0)?;
        progress.finish_and_clear();
        Ok(())
    }

    fn wait_until(&self, is_done: impl Fn(&GetStatusResponse) -> bool) -> anyhow::Result<()> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let status = self.daemon.statuses()?.pop().context("the daemon gave no status")?;
            if is_done(&status) {
                return Ok(());
            }
            if Instant::now() > deadline {
                bail!("the daemon stalled after {} records: {:?}", status.records_read, status.problems);
            }
            thread::sleep(Duration::from_millis(10));
        }
    }
}

fn show(daemon: &ServerArgs) -> anyhow::Result<()> {
    print(format!(
        "The daemon's snapshot, over gRPC:\n\n{}\nIts first synthetic events, with pseudonyms for ids:\n\n",
        daemon.snapshot()?
    ))?;
    daemon.ask_each(async |mut client| {
        let request = StreamEventsRequest {
            seed: Some(1),
            pace: Some(Pace::Unpaced(true)),
            count: EVENTS_SHOWN,
            simulated_time: true,
            ..StreamEventsRequest::default()
        };
        let mut batches = client.service.stream_events(request).await?.into_inner();
        while let Some(batch) = batches.message().await? {
            for event in batch.events {
                print(format!("  {:<26}{}\n", rfc3339(event.time_unix_nanos), arrow(&event.source, &event.target)))?;
            }
        }
        Ok(())
    })?;
    Ok(())
}

/// `original` is an event of the simulated traffic.
fn show_records(daemon: &ServerArgs, original: Option<Event<'_>>) -> anyhow::Result<()> {
    let learned = daemon.model(false)?.example_record().context("no records were learned; the log above says why")?;
    let show = |heading: &str, value: &[u8]| {
        print(format!("\n{heading}\n\n  {}\n", printable(&String::from_utf8_lossy(value), 2000)))
    };
    original.map_or(Ok(()), |event| show("A SIMULATED original record:", &chat_message(event)))?;
    show("A learned record, with its private values made up:", &learned.value)
}
