//! Generating, against a build of the first release.

use std::ffi::OsStr;
use std::process::{Command, Stdio};

use crate::common::{self, Run, file_of, motifd};
use crate::{quantile, timed};

const RUNS: usize = 7;

/// The binary that `RELEASED_MOTIFD` names.
pub fn released<S: AsRef<OsStr>>(args: impl IntoIterator<Item = S>) -> Option<Command> {
    let mut command = Command::new(std::env::var_os("RELEASED_MOTIFD")?);
    command.args(args);
    Some(command)
}

fn on_one_core(command: &Command) -> Command {
    let mut pinned = Command::new("taskset");
    pinned.args(["-c", "0"]).arg(command.get_program()).args(command.get_args());
    pinned
}

/// The median of our time over theirs.
fn time_ratio(mut both: [Command; 2]) -> f64 {
    let seconds = |command: &mut Command| {
        timed(|| assert!(command.stdout(Stdio::null()).stderr(Stdio::null()).status().unwrap().success()))
    };
    quantile((0..RUNS).map(|_| both.each_mut().map(seconds)).map(|[ours, theirs]| ours / theirs).collect(), 0.5)
}

pub fn generating() {
    if released([""]).is_none() {
        return println!("skipped: set RELEASED_MOTIFD to a binary of the first release");
    }
    let both = |args: &[&OsStr]| [motifd(args), released(args).unwrap()];
    for name in ["CollegeMsg", "email-Eu-core", "mathoverflow", "traffic/shop", "traffic/web"] {
        let Some(file) = common::shared(&format!("data/{name}.txt.gz")) else { return };
        let words = |text: &'static str| text.split(' ').map(OsStr::new);
        let on_file = |text| both(&Vec::from_iter(words(text).chain([file.as_os_str()])));
        let models = on_file("fit").map(|mut fit| {
            let model = file_of("");
            fit.arg("-o").arg(model.path()).ok();
            model
        });
        let mut replays = both(&Vec::from_iter(words("replay --unpaced --seed 1 --count 2000000 --model")));
        replays.iter_mut().zip(&models).for_each(|(replay, model)| _ = replay.arg(model.path()));
        let pinned = time_ratio(replays.each_ref().map(on_one_core));
        println!(
            "{name}: of the release's time, replay {:.2} and on one core {pinned:.2}; generate --fit {:.2}",
            time_ratio(replays),
            time_ratio(on_file("generate --seed 1 --fit"))
        );
    }
}
