//! Where in an output record each role goes.

use crate::decode::table::numbered;
use crate::decode::time::Kind;
use crate::detect::fields::Outside;
use crate::detect::flags::InputOptions;
use crate::detect::names;
use crate::detect::names::{Candidate, FIELD_FLAGS, ROLES};
use crate::text::{listed, printable};
use crate::usage::usage;

pub struct Step {
    pub name: String,
    pub is_list: bool,
}

pub struct Path {
    pub role: usize,
    pub text: String,
    /// Never empty.
    pub steps: Vec<Step>,
}

impl Path {
    /// The role of the Avro field that `--pad-to` fills.
    pub const PADDING: usize = 3;

    pub fn new(role: usize, text: &str) -> Self {
        let mut steps: Vec<Step> = Vec::new();
        let dotted =
            text.strip_prefix("$.").unwrap_or(text).replace("[]", ".0").replace("[*]", ".0").replace("[0]", ".0");
        for name in dotted.split('.') {
            match steps.last_mut() {
                Some(list) if name == "0" => list.is_list = true,
                _ => steps.push(Step { name: name.to_owned(), is_list: false }),
            }
        }
        Self { role, text: text.to_owned(), steps }
    }

    fn flag(&self) -> &'static str {
        FIELD_FLAGS.get(self.role).unwrap_or(&"--pad-to")
    }

    pub fn wrong_type(&self) -> anyhow::Error {
        usage(format!("the type of the schema's field `{}` does not suit {}", printable(&self.text, 60), self.flag()))
    }
}

/// A column's number describes only the input.
pub fn named_field(input: &InputOptions, role: usize) -> Option<&str> {
    input.fields()[role].filter(|field| !field.is_empty() && field.split('+').all(|part| numbered(part).is_none()))
}

/// The paths of the roles that belong in the payload. Those without a flag take the usual name
/// among a schema's `leaves`, or their own name where there is no schema.
pub fn paths(input: &InputOptions, leaves: Option<&[(String, Kind)]>) -> anyhow::Result<Vec<Path>> {
    let all = leaves.unwrap_or_default();
    // Change capture holds the row twice, and a new event is an `after`.
    let is_change = ["before.", "after."].iter().all(|row| all.iter().any(|(path, _)| path.starts_with(row)));
    let usable = all.iter().filter(|(path, _)| !is_change || path.starts_with("after."));
    let candidates: Vec<_> = usable.map(|(name, kind)| Candidate { name, kind: *kind }).collect();
    let position = |name| candidates.iter().position(|candidate| candidate.name == name).unwrap_or(usize::MAX);
    let matches = names::matches(&candidates, &[0, 1, 2].map(|role| named_field(input, role).map(position)));
    let mut paths = Vec::new();
    for role in 0..3 {
        let text = match (named_field(input, role), leaves) {
            (Some(field), _) if Outside::parse(field)?.is_some() => continue,
            (Some(field), _) => field,
            (None, None) => ROLES[role],
            (None, Some(_)) => {
                let unclear = |why| {
                    usage(format!("in the schema, {why}. Its fields are: {}", listed(all.iter().map(|(path, _)| path))))
                };
                let name = candidates[names::only(role, &matches[role], &candidates).map_err(unclear)?].name;
                if name != ROLES[role] {
                    tracing::info!(
                        "writing the {} in {}; {} changes that",
                        ROLES[role],
                        printable(name, 60),
                        FIELD_FLAGS[role]
                    );
                }
                name
            }
        };
        paths.push(Path::new(role, text));
    }
    Ok(paths)
}

pub fn no_such_field<S: AsRef<str>>(path: &Path, fields: impl IntoIterator<Item = S>) -> anyhow::Error {
    usage(format!(
        "the schema has no field `{}` for {}; there it has: {}",
        printable(&path.text, 60),
        path.flag(),
        listed(fields)
    ))
}

pub fn overlapping_paths() -> anyhow::Error {
    usage("--source-field, --target-field and --time-field must name three separate fields")
}
