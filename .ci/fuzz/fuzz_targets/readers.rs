//! Fuzzes the reader that `FUZZ_READER` names. One binary serves them all, as each takes long to link.
#![no_main]

use std::sync::OnceLock;
use std::{env, fs};

use motifd::fuzzing::{TARGETS, Target, seeds};

static TARGET: OnceLock<Target> = OnceLock::new();

/// Also puts valid inputs in the corpus, which is the first argument that is not an option.
fn choose() -> Target {
    let wanted = env::var("FUZZ_READER").unwrap_or_default();
    let Some((name, target)) = TARGETS.into_iter().find(|(name, _)| *name == wanted) else {
        panic!("set FUZZ_READER to one of {:?}", TARGETS.map(|(name, _)| name));
    };
    let corpus = env::args().skip(1).find(|argument| !argument.starts_with('-'));
    if let Some(corpus) = corpus.filter(|path| fs::metadata(path).is_ok_and(|metadata| metadata.is_dir())) {
        for (number, seed) in seeds(name).iter().enumerate() {
            fs::write(format!("{corpus}/{name}-seed-{number}"), seed).unwrap();
        }
    }
    target
}

libfuzzer_sys::fuzz_target!(init: { TARGET.get_or_init(choose); }, |data: &[u8]| TARGET.get_or_init(choose)(data));
