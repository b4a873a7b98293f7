//! The fitter's instructions, by callgrind, which runs this program again.

use std::hint::black_box;
use std::process::Command;

use motifd::benchmarking::begin_snapshot;
use motifd::{Event, Fitter, Params};

use crate::workload::Workload;

const CHILD: &str = "MOTIFD_BENCH_UNDER_CALLGRIND";

#[inline(never)]
fn counted_fit(events: &[Event]) -> Fitter {
    let mut fitter = Fitter::new(Params::default());
    fitter.extend(events.iter().copied());
    fitter
}

#[inline(never)]
fn counted_edges(fitter: &mut Fitter) {
    drop(black_box(begin_snapshot(fitter)));
}

fn instructions_in(function: &str) -> Option<f64> {
    let mut valgrind = Command::new("valgrind");
    valgrind.args(["--tool=callgrind", "--callgrind-out-file=/dev/null", &format!("--toggle-collect=*{function}*")]);
    let output = valgrind.arg(std::env::current_exe().unwrap()).arg("instructions").env(CHILD, "1").output().ok()?;
    String::from_utf8(output.stderr).ok()?.split("Collected : ").nth(1)?.lines().next()?.parse().ok()
}

pub fn of_fitter() {
    let Some(workload) = Workload::shared("CollegeMsg") else { return };
    if std::env::var_os(CHILD).is_some() {
        return counted_edges(&mut counted_fit(&Vec::from_iter(workload.events())));
    }
    match ["counted_fit", "counted_edges"].map(|name| Some(instructions_in(name)? / workload.len() as f64)) {
        [Some(fit), Some(edges)] => {
            println!("CollegeMsg: {fit:.0} instructions an event, and {edges:.0} more for a snapshot's distinct edges")
        }
        _ => println!("skipped: it needs valgrind"),
    }
}
