//! Helpers for the tests that run the binary.
#![allow(dead_code, reason = "each test binary uses its own share")]

pub mod daemon;
pub mod kafka;

use std::ffi::OsStr;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::{Duration, Instant};

use serde_json::Value;

/// The command under test, unaffected by the caller's settings.
pub fn motifd<S: AsRef<OsStr>>(args: impl IntoIterator<Item = S>) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_motifd"));
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("MOTIFD_") || name == "RUST_LOG") {
        command.env_remove(name);
    }
    command.args(args);
    command
}

pub trait Run {
    /// Standard output, of a run that must succeed.
    fn ok(&mut self) -> String;

    /// Standard error, of a run that must exit with `code`.
    fn fails(&mut self, code: i32) -> String;

    fn json(&mut self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }
}

impl Run for Command {
    fn ok(&mut self) -> String {
        String::from_utf8(finish(self, 0).stdout).unwrap()
    }

    fn fails(&mut self, code: i32) -> String {
        String::from_utf8_lossy(&finish(self, code).stderr).into_owned()
    }
}

fn finish(command: &mut Command, code: i32) -> Output {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(code), "{command:?}\n{}", String::from_utf8_lossy(&output.stderr));
    output
}

pub fn file_of(contents: impl AsRef<[u8]>) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, contents).unwrap();
    file
}

/// Polls until `ready` gives a value. The deadline only keeps a failing test from hanging.
pub fn wait_for<T>(what: &str, mut ready: impl FnMut() -> Option<T>) -> T {
    let (deadline, mut pause) = (Instant::now() + Duration::from_secs(120), Duration::from_millis(5));
    loop {
        if let Some(value) = ready() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(pause);
        pause = (2 * pause).min(Duration::from_millis(200));
    }
}

/// Says that the calling test is skipped for lack of `what`, or fails it when `CI=true`.
pub fn skip(what: &str) {
    assert!(std::env::var("CI").as_deref() != Ok("true"), "CI=true, but this test lacks {what}");
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    // The test runner hides what `eprintln!` writes.
    std::io::stderr().write_all(format!("SKIPPED {test}: it needs {what}\n").as_bytes()).unwrap();
}

/// A path within `../shared`, or `None` after saying that the test is skipped.
pub fn shared(path: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(path);
    if !path.exists() {
        skip("the datasets in ../shared");
    }
    path.exists().then_some(path)
}

/// What the independent scorers run in, or `None` after saying that the test is skipped.
pub fn python_with_numpy() -> Option<Command> {
    let python = std::env::var_os("TEST_PYTHON").unwrap_or_else(|| "python3".into());
    if !Command::new(&python).args(["-c", "import numpy"]).output().is_ok_and(|output| output.status.success()) {
        skip("numpy, in python3 or the interpreter named by TEST_PYTHON");
        return None;
    }
    Some(Command::new(python))
}

/// The rows of a shared dataset as (seconds, source, target), sorted.
pub fn dataset(name: &str) -> Option<Vec<(i64, String, String)>> {
    let file = std::fs::File::open(shared(&format!("data/{name}.txt.gz"))?).unwrap();
    let mut text = String::new();
    flate2::read::MultiGzDecoder::new(file).read_to_string(&mut text).unwrap();
    let row = |line: &str| {
        let cells: Vec<&str> = line.split_whitespace().collect();
        (cells[2].parse().unwrap(), cells[0].to_owned(), cells[1].to_owned())
    };
    let mut rows: Vec<_> = text.lines().map(row).collect();
    rows.sort();
    Some(rows)
}

pub fn expected(name: &str) -> Option<Value> {
    Some(serde_json::from_slice(&std::fs::read(shared(&format!("expected/{name}.json"))?).unwrap()).unwrap())
}

/// `actual` has every key of `expected`: integers exactly, and reals to 1e-9.
pub fn assert_matches(actual: &Value, expected: &Value, path: &str) {
    match expected {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, value)| assert_matches(&actual[key], value, &format!("{path}.{key}")));
        }
        Value::Array(items) => {
            assert_eq!(actual.as_array().map(Vec::len), Some(items.len()), "{path}");
            items.iter().enumerate().for_each(|(i, item)| assert_matches(&actual[i], item, &format!("{path}[{i}]")));
        }
        Value::Number(number) if number.is_f64() => {
            let (got, wanted) = (actual.as_f64().unwrap_or(f64::NAN), number.as_f64().unwrap());
            assert!((got - wanted).abs() <= 1e-9 * wanted.abs(), "{path}: {got} is not {wanted}");
        }
        _ => assert_eq!(actual, expected, "{path}"),
    }
}
