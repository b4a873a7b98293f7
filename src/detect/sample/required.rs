//! The fields without which a JSON record would be refused: those that its JSON Schema, or the schema in
//! Kafka Connect's envelope, requires. They get their default, or else the zero of their type.

use serde_json::{Value as Json, json};

use crate::layout::bad::MAX_DEPTH;
use crate::layout::{Content, Field, Format, Layout, Part, Step};

pub fn add_to(layout: &mut Layout) {
    for (part, encoding) in [(Part::Key, layout.key.clone()), (Part::Value, Some(layout.value.clone()))] {
        let Some(encoding) = encoding.filter(|encoding| encoding.format == Format::Json) else { continue };
        let of_connect = layout.fields_in(&part).find_map(|field| match (&field.steps[..], &field.content) {
            ([Step::Name(name)], Content::Constant(schema)) if name == "schema" => {
                Some((schema.clone(), vec![Step::Name("payload".to_owned())]))
            }
            _ => None,
        });
        let of_registry =
            || Some((serde_json::from_str(&encoding.schema.as_ref()?.sources.last()?.text).ok()?, Vec::new()));
        if let Some((root, steps)) = of_connect.or_else(of_registry) {
            add_within(&root, &root, (&part, &steps), &mut layout.fields);
        }
    }
}

fn add_within(root: &Json, schema: &Json, (part, steps): (&Part, &[Step]), fields: &mut Vec<Field>) {
    for (name, inner, is_required) in children(resolved(root, schema)).into_iter().filter(|_| steps.len() < MAX_DEPTH) {
        let (steps, inner) = ([steps, &[Step::Name(name.to_owned())]].concat(), resolved(root, inner));
        let written = fields.iter().find(|field| field.part == *part && field.steps.starts_with(&steps));
        match written.map(|field| field.steps.len() > steps.len()) {
            Some(true) => add_within(root, inner, (part, &steps), fields),
            None if is_required => {
                fields.push(Field { part: part.clone(), steps, content: Content::Constant(least(root, inner, 0)) })
            }
            _ => {}
        }
    }
}

/// Follows a reference within the same document.
fn resolved<'j>(root: &'j Json, schema: &'j Json) -> &'j Json {
    schema["$ref"].as_str().and_then(|reference| root.pointer(reference.strip_prefix('#')?)).unwrap_or(schema)
}

/// Each field's name and schema, and whether it is required.
fn children(schema: &Json) -> Vec<(&str, &Json, bool)> {
    let of_connect = schema["fields"].as_array().into_iter().flatten();
    let of_connect = of_connect.filter_map(|field| Some((field["field"].as_str()?, field, field["optional"] != true)));
    let is_required =
        |name: &str| schema["required"].as_array().is_some_and(|names| names.iter().any(|each| each == name));
    let of_json_schema = schema["properties"].as_object().into_iter().flatten();
    let required = schema["required"].as_array().into_iter().flatten().filter_map(Json::as_str);
    let undescribed =
        required.filter(|name| schema["properties"].get(name).is_none()).map(|name| (name, &Json::Null, true));
    of_connect
        .chain(of_json_schema.map(|(name, inner)| (name.as_str(), inner, is_required(name))))
        .chain(undescribed)
        .collect()
}

fn least(root: &Json, schema: &Json, depth: usize) -> Json {
    let stated =
        [&schema["default"], &schema["const"], &schema["enum"][0]].into_iter().find(|stated| !stated.is_null());
    let choice = [&schema["oneOf"][0], &schema["anyOf"][0]].into_iter().find(|choice| !choice.is_null());
    let count = |bound: &str| schema[bound].as_u64().unwrap_or(0).min(1024) as usize;
    match (stated, choice, schema["type"].as_str().or(schema["type"][0].as_str()).unwrap_or_default()) {
        (Some(stated), ..) => stated.clone(),
        // A schema may require itself.
        _ if depth > 4 => Json::Null,
        (_, Some(choice), _) => least(root, resolved(root, choice), depth + 1),
        (.., "struct" | "object") => {
            let required = children(schema).into_iter().filter(|&(.., is_required)| is_required);
            Json::Object(
                required
                    .map(|(name, inner, _)| (name.to_owned(), least(root, resolved(root, inner), depth + 1)))
                    .collect(),
            )
        }
        // Kafka Connect's decimal, in base 64.
        (.., "bytes") => json!("AA=="),
        (.., "string") => json!("a".repeat(count("minLength"))),
        (.., "boolean") => json!(false),
        (.., "array") => {
            vec![least(root, resolved(root, &schema["items"]), depth + 1); count("minItems").min(16)].into()
        }
        (.., "map") => json!({}),
        (.., "null" | "") => Json::Null,
        _ => schema["exclusiveMinimum"]
            .as_i64()
            .map(|bound| json!(bound.saturating_add(1)))
            .or(schema.get("minimum").cloned())
            .unwrap_or(json!(0)),
    }
}
