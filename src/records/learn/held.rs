//! Gives the audit every real text that a recipe and its layout hold.

use serde_json::Value as Json;

use super::columns::Columns;
use crate::layout::{Content, Field, Format, Layout, Part, Step};
use crate::privacy::Refusal;
use crate::privacy::audit::{Audit, Cleared, Held};
use crate::privacy::rules::Treatment;
use crate::records::look::without_fillers;
use crate::records::recipe::{Member, Piece, Recipe, Shape};
use crate::text::printable;

/// What stands in a layout for a constant text that is private.
const MASKED: &str = "masked";

pub fn cleared<'a>(columns: &'a Columns<'a>) -> Cleared<'a> {
    let mut cleared = Cleared { kept: columns.kept_names.iter().copied().collect(), ..Cleared::default() };
    for value in columns.all.iter().flat_map(|column| &column.values) {
        match value.treatment {
            Treatment::Keep => cleared.kept.insert(&value.text),
            Treatment::ByRule if value.usage.is_public => cleared.public.insert(&value.text),
            _ => false,
        };
    }
    cleared
}

/// Returns a note for each field that keeps a value of one that a flag hides.
pub fn audit_recipe(recipe: &Recipe, columns: &Columns<'_>, audit: &Audit<'_>) -> Result<Vec<String>, Refusal> {
    let (mut texts, mut notes) = (Vec::new(), Vec::new());
    for (field, column) in
        recipe.fields.iter().zip(&columns.all).filter(|(_, column)| column.treatment != Treatment::Keep)
    {
        // A kept entry of a map is held in parts if it quotes an id.
        let kept: Vec<_> = column.values.iter().filter(|value| value.treatment == Treatment::Keep).collect();
        let is_kept =
            |text: &str| audit.cleared.kept.contains(text) || kept.iter().any(|value| value.text.contains(text));
        let pieces = field.forms.iter().map(|form| &form.pieces).chain(field.words.iter().map(|(pieces, _)| pieces));
        let own = pieces.flatten().filter_map(|piece| if let Piece::Text(text) = piece { Some(text) } else { None });
        let own: Vec<_> = own.filter(|text| !is_kept(text)).map(|text| without_fillers(text)).collect();
        if own.iter().any(|text| audit.policy.repeats_a_flagged_value(text)) {
            notes.push(format!(
                "`{}` keeps a common value that a masked or dropped field has too; if it is as private there, mask it",
                printable(&field.path, 80)
            ));
        }
        texts.extend(own.into_iter().map(|text| (&field.path, text)));
    }
    let mut held: Vec<_> = texts.iter().map(|(field, text)| Held { field, text, is_name: false }).collect();
    for shape in &recipe.shapes {
        let Shape::Object(members) = shape else { continue };
        for member in members {
            if let Member::Named(name, _) = member {
                // The name itself is the suspect, and must not be shown.
                held.push(Held { field: "*", text: name, is_name: true });
            }
        }
    }
    audit.check(&held).map(|()| notes)
}

/// A layout is drawn from a few records, and keeps their envelope's constants and the text around an id in their key.
/// Returns it without those that are private.
pub fn public_layout(layout: &Layout, columns: &Columns<'_>, audit: &Audit<'_>) -> Layout {
    let is_private = |text: &str, is_name| !audit.private_among(&[Held { field: "", text, is_name }]).is_empty();
    let is_hidden = |part: &Part, steps: &[Step]| {
        let mut values = columns.rows.iter().filter_map(|row| row.record.get(part, steps));
        values.any(|value| audit.policy.treatment(value) >= Treatment::Mask)
    };
    let mut public = layout.clone();
    public.fields.retain(|field| {
        let has_private_name =
            field.steps.iter().any(|step| matches!(step, Step::Name(name) if is_private(name, true)));
        field.content.role().is_some() || !has_private_name
    });
    for field in &mut public.fields {
        let is_schema = field.is_connect_schema();
        let Field { part, steps, content: Content::Constant(json) } = field else { continue };
        let text = json.as_str().map_or_else(|| json.to_string(), str::to_owned);
        // The zero of a type, or what a schema requires, is nobody's.
        let is_real = !is_schema && !json.is_null() && text.contains(|c: char| c.is_alphanumeric() && c != '0');
        if is_real && (is_hidden(part, steps) || is_private(&text, false)) {
            let encoding = if *part == Part::Key { layout.key.as_ref() } else { Some(&layout.value) };
            let has_defaults = matches!(part, Part::Key | Part::Value)
                && encoding.is_some_and(|encoding| matches!(encoding.format, Format::Avro | Format::Protobuf));
            *json = match json {
                _ if has_defaults => Json::Null,
                Json::String(_) => MASKED.into(),
                Json::Number(_) => 0.into(),
                Json::Bool(_) => false.into(),
                _ => Json::Null,
            };
        }
    }
    if let Some(Format::Template(template, _)) = public.key.as_mut().map(|key| &mut key.format) {
        let placeholders = || template.split("{{").skip(1).filter_map(|rest| rest.split_once("}}"));
        let before = template.split("{{").next().unwrap_or_default();
        let has_private = placeholders().map(|(_, after)| after).chain([before]).any(|text| is_private(text, false));
        if has_private || is_hidden(&Part::Key, &[]) {
            *template = Vec::from_iter(placeholders().map(|(id, _)| format!("{{{{{id}}}}}"))).join(":");
        }
    }
    public
}
