//! Says where the privacy rule has cost the twin a common value, or has left one that a user may not expect.

use super::columns::{Column, Columns, Distinct, Holds};
use crate::privacy::rules::Treatment;
use crate::records::recipe::Leaf;
use crate::text::{listed, printable};

pub fn of_privacy(columns: &Columns<'_>) -> Vec<String> {
    let policy = columns.policy;
    let open =
        || columns.all.iter().filter(|column| matches!(column.holds, Holds::Value(_)) && column.role().is_none());
    let is_own = |value: &Distinct<'_>| {
        value.usage.is_own && !policy.is_declared(&value.text) && policy.secret_spans(&value.text).is_empty()
    };
    let own: Vec<&str> =
        open().filter(|column| with(column, Treatment::ByRule).any(is_own)).map(|one| &*one.path).collect();
    let mut notes = Vec::new();
    if !own.is_empty() {
        notes.push(format!(
            "common values that are one source's own are made up in: {}. If a field tells of no person, name it with \
             --keep-field",
            listed(own)
        ));
    }
    for column in open() {
        let (path, is_text) = (printable(&column.path, 80), column.holds == Holds::Value(Leaf::Text));
        let is_common_copy =
            |value: &&Distinct<'_>| is_text && value.usage.is_public && policy.repeats_a_secret(&value.text);
        let masked_copy = with(column, Treatment::Mask).find(|_| column.has_copies);
        if let Some(copy) = with(column, Treatment::ByRule).find(is_common_copy).or(masked_copy) {
            let secret = origin_of(&copy.text, columns)
                .map_or("a secret".to_owned(), |origin| format!("`{}`", printable(origin, 80)));
            notes.push(format!(
                "`{path}` repeats {secret}, and that value is made up there too; if it is no secret, name its own \
                 field with --keep-field"
            ));
        }
        let is_spelt_out =
            |value: &Distinct<'_>| policy.is_declared(&value.text) && policy.repeats_a_secret(&value.text);
        if is_text && with(column, Treatment::Mask).any(is_spelt_out) {
            notes.push(format!("the schema, which the model holds whole, spells out a value of `{path}`"));
        }
    }
    notes
}

fn with<'c, 'a>(column: &'c Column<'a>, treatment: Treatment) -> impl Iterator<Item = &'c Distinct<'a>> {
    column.values.iter().filter(move |value| value.treatment == treatment)
}

/// The path of the masked field with the longest value that stands in this text.
fn origin_of<'c>(copy: &str, columns: &'c Columns<'_>) -> Option<&'c str> {
    let is_in_copy = |value: &&Distinct<'_>| value.text.len() > 2 && copy.contains(&*value.text);
    let longest = |column: &'c Column<'_>| {
        Some((with(column, Treatment::Mask).filter(is_in_copy).map(|value| value.text.len()).max()?, &*column.path))
    };
    columns.all.iter().filter(|column| !column.has_copies).filter_map(longest).max().map(|(_, path)| path)
}
