//! Simulated records, and the model that is learned from them.

use std::process::Command;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::common::{Run, file_of, motifd};

pub const FIELDS: [&str; 6] = ["--source-field", "a", "--target-field", "b", "--time-field", "t"];

pub type Random = Xoshiro256PlusPlus;

/// Users who visit shops, each record with the fields that `more` gives for its number and its user.
pub fn records(count: usize, mut more: impl FnMut(usize, usize, &mut Random) -> Value) -> Vec<Value> {
    let mut random = Random::seed_from_u64(1);
    let record = |n: usize| {
        let [user, shop] = [200.0, 40.0].map(|many| (many * random.random::<f64>().powi(2)) as usize);
        let mut record =
            json!({"a": format!("user{user:04}x"), "b": format!("shop{shop:04}x"), "t": 1_700_000_000 + 9 * n});
        record.as_object_mut().unwrap().append(more(n, user, &mut random).as_object_mut().unwrap());
        record
    };
    (0..count).map(record).collect()
}

pub fn lines(records: &[Value]) -> String {
    records.iter().map(|record| format!("{record}\n")).collect()
}

pub fn parsed(lines: &str) -> Vec<Value> {
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub struct Twin {
    pub real: NamedTempFile,
    pub model: NamedTempFile,
    pub log: String,
}

impl Twin {
    pub fn of(records: &[Value], flags: &[&str]) -> Self {
        Self::of_file(lines(records), flags)
    }

    pub fn of_file(contents: impl AsRef<[u8]>, flags: &[&str]) -> Self {
        let (real, model) = (file_of(contents), file_of(""));
        let log = motifd(["fit", "--records", "--ids", "pseudonyms"])
            .arg(real.path())
            .args(FIELDS)
            .args(flags)
            .arg("-o")
            .arg(model.path())
            .fails(0);
        Self { real, model, log }
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = motifd(args);
        command.arg("--model").arg(self.model.path());
        command
    }

    pub fn generate(&self, flags: &[&str]) -> Vec<Value> {
        parsed(&self.command(&["generate", "--seed", "1"]).args(flags).ok())
    }

    /// The model's bytes, with its compressed recipe unpacked.
    pub fn model_as_text(&self) -> String {
        let bytes = std::fs::read(self.model.path()).unwrap();
        let start = memchr::memmem::find(&bytes, b"\x28\xb5\x2f\xfd").unwrap();
        let recipe = std::io::read_to_string(zstd::Decoder::new(&bytes[start..]).unwrap().single_frame()).unwrap();
        assert!(recipe.contains("\"forms\""));
        format!("{}{recipe}", String::from_utf8_lossy(&bytes))
    }

    pub fn assert_shows_none_of(&self, texts: &[&str]) {
        let places = [
            ("model", self.model_as_text()),
            ("output", lines(&self.generate(&[]))),
            ("fields", self.command(&["fields"]).ok()),
            ("log", self.log.clone()),
        ];
        for (place, content) in &places {
            let shown: Vec<_> = texts.iter().filter(|text| content.contains(**text)).collect();
            assert!(shown.is_empty(), "the {place} has {shown:?}");
        }
    }
}
