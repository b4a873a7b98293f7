//! The fields of the records, and a synthetic one.

use maud::{Markup, html};

use crate::draw::{notice, placeholder};
use crate::model::Model;
use crate::privacy::Refusal;
use crate::records::describe;
use crate::text::to_hex;

const FIELDS_SHOWN: usize = 60;
const CHARACTERS_SHOWN: usize = 3000;

#[derive(Default)]
pub struct RecordsView {
    /// Each part of the example, with its label.
    example: Vec<(String, String)>,
    /// Each field's path, its type and how it is made.
    fields: Vec<[String; 3]>,
    notes: Vec<String>,
}

impl RecordsView {
    /// The model must hold pseudonyms.
    pub fn of(model: &Model) -> Self {
        let Some((recipe, record)) =
            model.parts.iter().find_map(|part| part.recipe.as_ref()).zip(model.example_record())
        else {
            return Self::default();
        };
        let shown = |bytes: &[u8]| {
            let text =
                crate::decode::scalar::as_text(bytes).map_or_else(|| format!("0x{}", to_hex(bytes)), str::to_owned);
            text.chars().take(CHARACTERS_SHOWN).chain(text.chars().nth(CHARACTERS_SHOWN).map(|_| '…')).collect()
        };
        let key = record.key.iter().map(|key| ("key".to_owned(), shown(key)));
        let headers = record.headers.iter().map(|(name, value)| (format!("header {name}"), shown(value)));
        Self {
            example: key.chain(headers).chain([("value".to_owned(), shown(&record.value))]).collect(),
            fields: describe::fields(recipe)
                .iter()
                .map(|field| [field.path.clone(), field.kind.to_owned(), field.summary()])
                .collect(),
            notes: recipe.notes.clone(),
        }
    }

    pub fn of_refusal(refusal: &Refusal) -> Self {
        Self { notes: vec![format!("No model is served: {refusal}")], ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.example.is_empty()
    }
}

pub fn section(view: &RecordsView) -> Markup {
    let content = html! {
        @for note in &view.notes { (notice("warning", note)) }
        @if view.is_empty() { (placeholder("The fields appear here once there are records, and they have been learned.")) } @else {
            div.stack {
                div.card.record { h3 { "A synthetic record" } @for (label, text) in &view.example { p.note { (label) } pre { (text) } } }
                div.card.table.words {
                    table {
                        thead { tr { th { "Field" } th { "Type" } th { "How it is made" } } }
                        tbody { @for field in view.fields.iter().take(FIELDS_SHOWN) { tr { @for cell in field { td { (cell) } } } } }
                    }
                    @if view.fields.len() > FIELDS_SHOWN { p.note { "And " (view.fields.len() - FIELDS_SHOWN) " more." } }
                }
            }
        }
    };
    let introduction =
        "Every field is learned. Common values are kept and the rest made up; `motifd fields` lists all that is kept.";
    crate::draw::section("Records", introduction, content)
}
