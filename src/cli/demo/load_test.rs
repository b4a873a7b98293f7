//! `motifd demo --load-test`: a real `replay --find-limit` against a consumer whose capacity is known.

use std::ffi::OsString;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use clap::{Args, FromArgMatches};

use crate::cli::output::print;
use crate::cli::replay;
use crate::kafka::{Connection, Destination, EmbeddedCluster, Flow, Offsets, Outsider, TopicReader, TopicWriter};
use crate::layout::Message;

const INPUT: &str = "staging";
const OUTPUT: &str = "staging-out";
const GROUP: &str = "slow-consumer";
const PARTITIONS: u32 = 6;

const RECORDS_A_SECOND_EACH: u32 = 250;
const COMMIT_INTERVAL: Duration = Duration::from_millis(200);

/// A worker that was kept waiting by the machine makes up for this much.
const LONGEST_CATCH_UP: Duration = Duration::from_millis(30);

const FLAGS: &str = "--find-limit --rate 600 --from peak --max-lag 1s --max-latency 1s --max-loss 0 \
    --duplicates 1% --disorder 1%:500ms --stage 4s --duration 45s --seed 1";

pub fn run(
    cluster: &EmbeddedCluster,
    connection: &Connection,
    server: &str,
    html: Option<&Path>,
) -> anyhow::Result<()> {
    [INPUT, OUTPUT].iter().try_for_each(|topic| cluster.add_topic(topic, PARTITIONS as i32))?;
    let flags = format!("--topic {INPUT} --watch-group {GROUP} --watch-topic {OUTPUT} {FLAGS}");
    print(format!(
        "A consumer copies topic {INPUT:?} to {OUTPUT:?}. It can do {RECORDS_A_SECOND_EACH} records a second in each of \
         {PARTITIONS} partitions,\nso {} if the keys were even and there were no bursts. motifd is not told that:\n\n  \
         motifd replay --server … --brokers … {flags}\n\n",
        RECORDS_A_SECOND_EACH * PARTITIONS
    ))?;
    let place = ["replay", "--server", server, "--brokers", connection.brokers(), "-X", "fetch.wait.max.ms=10"];
    let mut words: Vec<OsString> = place.into_iter().chain(flags.split(' ')).map(Into::into).collect();
    words.extend(html.map(|path| OsString::from_iter(["--html=".as_ref(), path.as_os_str()])));
    let matches = replay::Args::augment_args(clap::Command::new("replay")).try_get_matches_from(words)?;
    let (args, stop) = (replay::Args::from_arg_matches(&matches)?, AtomicBool::new(false));
    let consumer = SlowConsumer::connect(connection)?;
    thread::scope(|scope| {
        let consumer = scope.spawn(|| consumer.run(&stop));
        let result = replay::run(args);
        stop.store(true, Relaxed);
        consumer.join().expect("the consumer does not panic").and(result)
    })?;
    match html {
        Some(path) => print(format!("\nThe report is in {}.\n", path.display())),
        None => print("\nWith --html FILE the report is also a page with plots.\n"),
    }
}

struct SlowConsumer {
    reader: TopicReader,
    writer: TopicWriter,
    group: Outsider,
}

impl SlowConsumer {
    fn connect(connection: &Connection) -> anyhow::Result<Self> {
        Ok(Self {
            reader: TopicReader::new(connection, INPUT, 8 << 20)?,
            writer: TopicWriter::connect(Destination::find(connection, OUTPUT)?, false)?,
            group: Outsider::new(connection, INPUT, GROUP)?,
        })
    }

    fn run(mut self, stop: &AtomicBool) -> anyhow::Result<()> {
        (0..PARTITIONS).try_for_each(|partition| self.reader.assign(partition, 0))?;
        let (mut free_at, mut done, mut committed_at) =
            ([Instant::now(); PARTITIONS as usize], Offsets::new(), Instant::now());
        while !stop.load(Relaxed) {
            let (now, mut copies) = (Instant::now(), Vec::new());
            for (partition, free_at) in (0..).zip(&mut free_at) {
                *free_at = (*free_at).max(now - LONGEST_CATCH_UP);
                // The embedded cluster has no faults, and any other would show in the verdict.
                let _ = self.reader.poll(partition, |fetched| {
                    if *free_at > now {
                        return Flow::Retry;
                    }
                    *free_at += Duration::from_secs(1) / RECORDS_A_SECOND_EACH;
                    done.insert(partition, fetched.offset + 1);
                    let headers =
                        fetched.record.headers.all().into_iter().map(|(name, value)| (name.into(), value.into()));
                    copies.push(Message { headers: headers.collect(), value: b"done".into(), ..Message::default() });
                    Flow::Next
                });
            }
            copies.iter().try_for_each(|copy| self.writer.send(copy))?;
            if committed_at.elapsed() >= COMMIT_INTERVAL {
                committed_at = now;
                self.group.commit(&done);
                self.group.wait_for_refusal(Duration::ZERO);
                self.reader.serve_client();
            }
            thread::sleep(Duration::from_millis(2));
        }
        self.reader.close(Duration::ZERO);
        self.group.close(Duration::ZERO);
        Ok(())
    }
}
