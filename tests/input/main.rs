//! Files as people have them, through the command line.

mod bad_input;
mod cases;
#[path = "../common/mod.rs"]
mod common;
mod forms;
mod order;

use std::io::Write;
use std::process::{Command, Stdio};

use common::{Run, motifd, shared};
use serde_json::{Value, json};

struct Outcome {
    code: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Outcome {
    fn json(&self) -> Value {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        serde_json::from_str(&self.stdout).unwrap()
    }

    /// Asserts the exit code, and that standard error holds each of `phrases`.
    #[track_caller]
    fn says(&self, code: i32, phrases: &[&str]) -> &Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        phrases.iter().for_each(|phrase| assert!(self.stderr.contains(phrase), "no `{phrase}` in:\n{}", self.stderr));
        self
    }
}

fn finish(command: &mut Command, stdin: &[u8]) -> Outcome {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // The command may rightly stop before it has read everything.
    child.stdin.take().unwrap().write_all(stdin).ok();
    let output = child.wait_with_output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Outcome { code: output.status.code(), stdout, stderr }
}

fn on_file(command: &str, content: impl AsRef<[u8]>, flags: &[&str]) -> Outcome {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(content.as_ref()).unwrap();
    finish(motifd([command, "--json"]).arg(file.path()).args(flags), b"")
}

fn fit(content: impl AsRef<[u8]>, flags: &[&str]) -> Outcome {
    on_file("fit", content, flags)
}

fn fit_piped(content: impl AsRef<[u8]>) -> Outcome {
    finish(&mut motifd(["fit", "--json", "-"]), content.as_ref())
}

fn inspect(content: impl AsRef<[u8]>, flags: &[&str]) -> Outcome {
    on_file("inspect", content, flags)
}

#[test]
fn published_files_fit_with_no_flags() {
    for (name, counts) in [
        ("out.radoslaw_email", [1988, 121, 917, 948]),
        ("fb-messages.edges", [2514, 360, 1084, 919]),
        ("ml_uci.csv", [1999, 333, 926, 739]),
        ("ethereum-transactions.csv", [386, 407, 371, 275]),
    ] {
        let Some(path) = shared(&format!("data/shapes/{name}")) else { return };
        let fit = motifd(["fit", "--json"]).arg(path).json();
        assert_eq!(["events", "nodes", "edges", "cold_events"].map(|key| fit[key].as_u64().unwrap()), counts, "{name}");
    }
}

#[test]
fn inspect_shows_the_layout_and_says_its_guesses() {
    let content = "Sent;Sender;Recipient\n13/01/2024 10:00;007;\"a\x1b[2Jb\"\n";
    let found = inspect(content, &[]);
    found.says(0, &["Sender, Recipient and Sent", "as dmy", "as UTC"]);
    assert_eq!(
        found.json()["events"],
        json!([{"source": "007", "target": "a\x1b[2Jb", "time": "2024-01-13T10:00:00Z"}])
    );
    let shown = finish(&mut motifd(["inspect", "-"]), content.as_bytes()).stdout;
    for phrase in ["--delimiter ';'", "--source-field Sender", "--date-order dmy", r"007     a\u{1b}[2Jb"] {
        assert!(shown.contains(phrase), "no `{phrase}` in:\n{shown}");
    }
}

#[test]
fn the_flags_that_inspect_shows_read_the_file_in_the_same_way() {
    for content in
        ["1700000000\t1\t2\n1700000001\t2\t1\n", "date,time,from,to\n2024-01-15,10:30,a,b\n", r#"{"u":1,"v":2,"t":3}"#]
    {
        let found = inspect(content, &[]).json();
        let flags =
            found["flags"].as_object().unwrap().iter().flat_map(|(flag, value)| [flag, value.as_str().unwrap()]);
        assert_eq!(inspect(content, &flags.collect::<Vec<_>>()).json()["events"], found["events"]);
    }
}

#[test]
fn ids_are_text_exactly_as_written() {
    let nodes = |content: &str, flags| fit(content, flags).json()["nodes"].clone();
    assert_eq!(nodes("1 01 5\n001 1.0 6\n9007199254740992 9007199254740993 7\n", &[]), 6);
    assert_eq!(
        nodes("{\"source\":7,\"target\":8,\"time\":1}\n{\"source\":\"8\",\"target\":\"7\",\"time\":2}\n", &[]),
        2
    );
    assert_eq!(nodes("7 8 1\n8 7 2\n", &["--bipartite"]), 4);
}

#[test]
fn recipients_in_a_cell_are_split_on_request() {
    let content = "from,to,time\na,b; c,1\nb,\"['a'; 'c']\",2\n";
    assert_eq!(fit(content, &[]).says(0, &["--target-separator ';'"]).json()["events"], 2);
    let split = fit(content, &["--target-separator", ";"]).json();
    assert_eq!((&split["events"], &split["nodes"]), (&json!(4), &json!(3)));
}

#[test]
fn field_names_shape_only_the_output_when_the_file_has_no_header() {
    let flags = [
        "generate",
        "--fit",
        "-",
        "--ids",
        "keep",
        "--format",
        "json",
        "--source-field",
        "buyer",
        "--output-time-unit",
        "ms",
    ];
    let written = finish(&mut motifd(flags), b"a b 1700000000\n").json();
    assert_eq!(written, json!({"buyer": "a", "target": "b", "time": 1_700_000_000_000u64}));
}
