//! The whole job from a file, against sorting that file.

use std::fs::File;
use std::process::{Command, Stdio};

use crate::common::{self, motifd};
use crate::{quantile, timed};

const RUNS: usize = 21;

fn seconds(command: &mut Command) -> f64 {
    timed(|| assert!(command.stderr(Stdio::null()).status().unwrap().success()))
}

/// By GNU time.
fn peak_memory(command: &Command) -> String {
    let output = Command::new("time").args(["-f", "%M"]).arg(command.get_program()).args(command.get_args()).output();
    let kibibytes =
        output.ok().and_then(|output| String::from_utf8(output.stderr).ok()?.lines().last()?.parse::<f64>().ok());
    kibibytes
        .map_or_else(|| "unknown without GNU time".to_owned(), |kibibytes| format!("{:.1} MiB", kibibytes / 1024.0))
}

pub fn against_sort() {
    let Some(packed) = common::shared("data/email-Eu-core.txt.gz") else { return };
    let folder = tempfile::tempdir().unwrap();
    let (input, output) = (folder.path().join("email-Eu-core.txt"), folder.path().join("out.txt"));
    std::io::copy(&mut flate2::read::GzDecoder::new(File::open(packed).unwrap()), &mut File::create(&input).unwrap())
        .unwrap();
    let mut sort = Command::new("sort");
    sort.env("LC_ALL", "C").args(["--parallel=1", "-n", "-k3,3"]).arg(&input).stdout(Stdio::null());
    for method in ["paper", "burst"] {
        let mut generate = motifd(["generate", "--seed", "1", "--method", method, "--fit"]);
        generate.arg(&input).arg("-o").arg(&output);
        let (ours, sorts): (Vec<f64>, Vec<f64>) =
            (0..RUNS).map(|_| (seconds(&mut generate), seconds(&mut sort))).unzip();
        let (ours, sort) = (1e3 * quantile(ours, 0.5), 1e3 * quantile(sorts, 0.5));
        println!(
            "{method}: {ours:.0} ms, {:.2} x sort's {sort:.0} ms; peak memory {}",
            ours / sort,
            peak_memory(&generate)
        );
    }
}
