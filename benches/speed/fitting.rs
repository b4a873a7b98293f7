//! The fitter and the generators in process.

use std::hint::black_box;
use std::io::Write;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use motifd::benchmarking::{begin_checkpoint, begin_snapshot};
use motifd::generate::{Generator, Method, Options};
use motifd::{Event, Fitter, Model, Params};

use crate::workload::{SECOND, Workload, delta_of};
use crate::{literal, median_seconds, millions_a_second, quantile, timed};

pub const METHODS: [Method; 2] = [Method::Paper, Method::Burst];

pub fn generator(model: &Model, method: Method, endless: bool) -> Generator {
    let mut options = Options::default();
    (options.method, options.endless) = (method, endless);
    Generator::new(model, &options).unwrap()
}

/// Draws events with their ids, and returns how many there were.
pub fn drain(generator: Generator, most: usize) -> usize {
    let names = generator.names();
    generator.take(most).fold(0, |count, event| {
        black_box(names.event(event));
        count + 1
    })
}

fn intern_only(workload: &Workload) -> usize {
    let mut numbers: foldhash::HashMap<&str, u32> = foldhash::HashMap::default();
    for id in workload.events().flat_map(|event| [event.source, event.target]) {
        let next = numbers.len() as u32;
        black_box(*numbers.entry(id).or_insert(next));
    }
    numbers.len()
}

pub fn shared_datasets() {
    const DRAWN: usize = 2_000_000;
    let names = ["CollegeMsg", "email-Eu-star", "email-Eu-core", "mathoverflow"];
    let shared = names.into_iter().filter_map(|name| Some((name, Workload::shared(name)?)));
    // The literal algorithm slows with the number of open processes, of which those have few.
    for (name, workload) in shared.chain([("busy simulated topic", Workload::chat(50_000, 100_000))]) {
        let fit = median_seconds(21, || workload.fit(Params::default()));
        let intern = median_seconds(21, || intern_only(&workload));
        let mut distinct: Vec<Event> = workload.events().filter(|event| event.source != event.target).collect();
        distinct.dedup();
        let literal = median_seconds(3, || literal::processes(&distinct, 4, 3600 * SECOND));
        println!(
            "{name}: fit {}, {:.1} x the time of interning alone, {:.1} x as fast as the literal Algorithm 2",
            millions_a_second(workload.len(), fit),
            fit / intern,
            literal / fit
        );
        let model = workload.fit(Params::default()).model();
        for method in METHODS {
            let seconds = median_seconds(3, || drain(generator(&model, method, true), DRAWN));
            println!("  generate {method:?}: {}", millions_a_second(DRAWN, seconds));
        }
    }
}

type Job = Box<dyn FnOnce() -> Option<f64> + Send>;

/// Fits the events after the first `warm_up`, and returns the time of each batch of 1,024.
fn batch_times(workload: &Workload, warm_up: usize, mut between_batches: impl FnMut(&mut Fitter)) -> Vec<f64> {
    let mut fitter = Fitter::new(delta_of(100).with_window(Duration::from_secs(100)).unwrap());
    let mut events = workload.events();
    fitter.extend(events.by_ref().take(warm_up));
    // As in a daemon, edges are counted from here on.
    drop(begin_snapshot(&mut fitter));
    let mut batch = || {
        between_batches(&mut fitter);
        fitter.extend(events.by_ref().take(1024));
    };
    (0..(workload.len() - warm_up) / 1024).map(|_| timed(&mut batch)).collect()
}

/// A window of 10 million events slides on, while other threads finish snapshots and checkpoints.
pub fn beside_snapshots() {
    const IN_WINDOW: usize = 10_000_000;
    const CHECKPOINT_EVERY: u32 = 5;
    let workload = Workload::chat(6 * IN_WINDOW, 100_000);
    let worker = || {
        let (jobs, queue) = mpsc::channel::<Job>();
        (jobs, std::thread::spawn(move || queue.into_iter().filter_map(|job| job()).collect::<Vec<f64>>()))
    };
    let alone = batch_times(&workload, IN_WINDOW, |_| {});

    let ((snapshots, latencies), (checkpoints, writing)) = (worker(), worker());
    let (mut last, mut seconds) = (Instant::now(), 0);
    let disturbed = batch_times(&workload, IN_WINDOW, move |fitter| {
        if last.elapsed() < Duration::from_secs(1) {
            return;
        }
        (last, seconds) = (Instant::now(), seconds + 1);
        let (asked, finish) = (last, begin_snapshot(fitter));
        snapshots
            .send(Box::new(move || (finish() >= IN_WINDOW as u64).then(|| asked.elapsed().as_secs_f64())))
            .unwrap();
        if seconds % CHECKPOINT_EVERY == 1 {
            let (write, mut file) = (begin_checkpoint(fitter), tempfile::tempfile().unwrap());
            let job = move || {
                Some(timed(|| write(&mut file).and_then(|()| file.flush()).and_then(|()| file.sync_all()).unwrap()))
            };
            checkpoints.send(Box::new(job)).unwrap();
        }
    });
    let (latencies, writing) = (latencies.join().unwrap(), writing.join().unwrap());
    let (total, longest) =
        (|times: &[f64]| times.iter().sum::<f64>(), |times: &[f64]| 1e3 * quantile(times.to_vec(), 1.0));
    println!(
        "alone: {}, longest batch {:.1} ms",
        millions_a_second(alone.len() * 1024, total(&alone)),
        longest(&alone)
    );
    println!(
        "with {} snapshots and {} checkpoints: {:.3} x the time, longest batch {:.1} ms",
        latencies.len(),
        writing.len(),
        total(&disturbed) / total(&alone),
        longest(&disturbed)
    );
    println!("slowest snapshot {:.1} ms, slowest checkpoint {:.0} ms", longest(&latencies), longest(&writing));
}
