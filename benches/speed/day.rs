//! A whole day of a busy topic, through a daemon whose memory holds a small part of it.

use std::f64::consts::TAU;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::common::daemon::Daemon;
use crate::common::kafka::Topic;
use crate::common::{Run, motifd};
use crate::daemon::{broker, memory, wait_until_read};

const EVENTS: usize = 200_000_000;
const CAP_MIB: f64 = 512.0;
const START_MILLIS: u64 = 1_700_006_400_000;
const HOUR_MILLIS: u64 = 3_600_000;

/// Of the sources `bot0` to `bot9`.
const HOT_SHARES: [f64; 10] = [0.04, 0.02, 0.01, 0.005, 0.003, 0.002, 0.001, 0.001, 0.0005, 0.0005];

#[derive(Default)]
struct Counts {
    by_hour: [f64; 24],
    hot_sources: [f64; 10],
    /// `item1` to `item10`.
    hot_targets: [f64; 10],
}

impl Counts {
    fn add(&mut self, source: &str, target: &str, millis: u64) {
        let number = |id: &str, prefix| id.strip_prefix(prefix).and_then(|number| number.parse::<usize>().ok());
        let count = |counts: &mut [f64], place: Option<usize>| {
            place.and_then(|place| counts.get_mut(place)).map(|count| *count += 1.0)
        };
        count(&mut self.by_hour, Some((millis.saturating_sub(START_MILLIS) / HOUR_MILLIS) as usize));
        count(&mut self.hot_sources, number(source, "bot"));
        count(&mut self.hot_targets, number(target, "item").map(|number| number.wrapping_sub(1)));
    }
}

/// The evening is six times as busy as the night. Two million users pay visits of about twelve events to a Zipf
/// catalogue, 2,000 at a time.
fn produce(topic: &Topic) -> Counts {
    let writer = topic.writer(&[("linger.ms", "50"), ("compression.type", "lz4")]);
    let (mut random, mut counts) = (Xoshiro256PlusPlus::seed_from_u64(1), Counts::default());
    let (mut visitors, mut day_share): (Vec<u32>, f64) = ((0..2000).collect(), 0.0);
    let rhythm = |day_share: f64| 1.0 - 0.7 * (TAU * day_share).sin();
    let mean_gap = 1.0 / EVENTS as f64;
    for _ in 0..EVENTS {
        day_share += mean_gap / rhythm(day_share);
        let millis = START_MILLIS + (day_share.min(0.999_999) * 24.0 * HOUR_MILLIS as f64) as u64;
        let mut draw = random.random::<f64>();
        let bot = HOT_SHARES.iter().position(|share| {
            draw -= share;
            draw < 0.0
        });
        let visitor = &mut visitors[random.random_range(0..2000)];
        if random.random_ratio(1, 12) {
            *visitor = random.random_range(0..2_000_000);
        }
        let source = bot.map_or_else(|| format!("user{visitor}"), |bot| format!("bot{bot}"));
        let target = format!("item{}", 50_000f64.powf(random.random()) as u32);
        let (kind, amount) = (if random.random_ratio(1, 20) { "buy" } else { "view" }, random.random_range(1..500));
        let payload =
            format!(r#"{{"source":"{source}","target":"{target}","time":{millis},"kind":"{kind}","amount":{amount}}}"#);
        writer.put(writer.record().key(source.as_bytes()).payload(payload.as_bytes()));
        counts.add(&source, &target, millis);
    }
    writer.flush();
    counts
}

pub fn sampled() {
    let (broker, folder) = (broker(), tempfile::tempdir().unwrap());
    let (topic, model) = (Topic::create_on(&broker.address(), 12), folder.path().join("model"));
    let flags = "--window 24h --records --sample auto --max-memory 512MiB --allow-real-ids --idle-after 1m --state-dir";
    let daemon = Daemon::start(&topic, &flags.split(' ').chain(folder.path().to_str()).collect::<Vec<_>>());
    let real = produce(&topic);
    wait_until_read(&daemon, EVENTS);
    let (snapshot, fitting) = (daemon.snapshot(), memory(&daemon, "VmHWM") / CAP_MIB);
    daemon.command(&["snapshot", "--ids", "keep", "-o", model.to_str().unwrap()]).ok();
    println!(
        "1 in {}, {} events in the window {}, shortened: {}; peak memory {fitting:.2} x the cap, {:.2} x with the export",
        snapshot["sample_one_in"],
        snapshot["events"],
        snapshot["window"],
        snapshot["window_shortened"],
        memory(&daemon, "VmHWM") / CAP_MIB
    );
    drop((daemon, broker));

    let mut generate = motifd("generate --seed 1 --ids keep --format edges --model".split(' '));
    let mut child = generate.arg(&model).stdout(Stdio::piped()).spawn().unwrap();
    let (mut lines, mut line) = (BufReader::with_capacity(1 << 20, child.stdout.take().unwrap()), String::new());
    let mut synthetic = Counts::default();
    while lines.read_line(&mut line).unwrap() > 0 {
        let mut cells = line.split_ascii_whitespace();
        let [source, target, time] = [(); 3].map(|()| cells.next().unwrap());
        synthetic.add(source, target, (1e3 * time.parse::<f64>().unwrap()) as u64);
        line.clear();
    }
    assert!(child.wait().unwrap().success());
    let worst = |real: &[f64], synthetic: &[f64]| {
        100.0 * real.iter().zip(synthetic).map(|(real, synthetic)| (synthetic / real - 1.0).abs()).fold(0.0, f64::max)
    };
    println!(
        "off by at most {:.1}% in an hour's volume, {:.1}% for the ten hottest sources and {:.1}% for the ten hottest targets",
        worst(&real.by_hour, &synthetic.by_hour),
        worst(&real.hot_sources, &synthetic.hot_sources),
        worst(&real.hot_targets, &synthetic.hot_targets)
    );
}
