//! `motifd generate`.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::{Run, motifd};
use crate::traffic::{MILLISECOND, chat};

fn chat_file(folder: &Path) -> PathBuf {
    let mut text = String::new();
    for (time, source, target) in chat() {
        writeln!(text, "{source} {target} {}", time / MILLISECOND / 1000).unwrap();
    }
    std::fs::write(folder.join("chat.txt"), text).unwrap();
    folder.join("chat.txt")
}

fn generate(file: &Path, flags: &[&str]) -> Command {
    let mut command = motifd(["generate", "--fit"]);
    command.arg(file).args(flags);
    command
}

#[test]
fn a_seed_that_was_not_given_is_told_and_repeats_the_run_from_a_model_file() {
    let folder = tempfile::tempdir().unwrap();
    let (file, model) = (chat_file(folder.path()), folder.path().join("chat.model"));
    let first = generate(&file, &[]).output().unwrap();
    let notes = String::from_utf8(first.stderr).unwrap();
    let seed = notes.lines().find_map(|line| line.strip_prefix("using --seed ")).unwrap();
    motifd(["fit", "-o"]).arg(&model).arg(&file).ok();
    assert!(motifd(["generate", "--seed", seed, "--model"]).arg(&model).ok().as_bytes() == first.stdout);
}

#[test]
fn a_boosted_motif_gets_commoner_and_a_suppressed_one_rarer() {
    let folder = tempfile::tempdir().unwrap();
    let (file, out) = (chat_file(folder.path()), folder.path().join("out.txt"));
    for (method, motif) in [("burst", "010203"), ("burst", "0110"), ("paper", "010203"), ("paper", "0110")] {
        let [fewer, usual, more] = [0.2, 1.0, 5.0].map(|factor| {
            let flags = ["--seed", "1", "--method", method, "--boost", &format!("{motif}={factor}"), "-o"];
            generate(&file, &flags).arg(&out).ok();
            let scores = motifd(["compare", "--json"]).arg(&file).arg(&out).json();
            scores["details"]["motifs"][motif]["synthetic"].as_f64().unwrap()
        });
        assert!(fewer < 0.9 * usual && more > 1.1 * usual, "{method} {motif}: {fewer} {usual} {more}");
    }
}

#[test]
fn wrong_boosts_are_wrong_usage() {
    let folder = tempfile::tempdir().unwrap();
    let file = chat_file(folder.path());
    for method in ["burst", "paper"] {
        for motif in ["01", "0123", "0102030405"] {
            let error = generate(&file, &["--method", method, "--boost", &format!("{motif}=2")]).fails(2);
            assert!(error.contains("never makes that motif"), "{error}");
        }
    }
    for (boost, hint) in [("0110", "CODE=FACTOR"), ("0111=2", "not a motif code"), ("0110=-1", "0 or more")] {
        assert!(generate(&file, &["--boost", boost]).fails(2).contains(hint));
    }
}

#[test]
fn a_list_of_ids_may_be_utf_16_or_have_bare_carriage_returns() {
    let events = crate::common::file_of("a x 1\nb x 2\na y 3\n");
    let utf_16: Vec<u8> = "\u{feff}ü1\r\nb2\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let [plain, others @ ..] = ["ü1\nb2".into(), "ü1\rb2\r".into(), utf_16].map(|list: Vec<u8>| {
        let list = crate::common::file_of(list);
        motifd(["generate", "--seed", "1", "--fit"]).arg(events.path()).arg("--source-ids").arg(list.path()).ok()
    });
    assert!(plain.matches("ü1 ").count() == 2 && others.iter().all(|other| *other == plain));
}
