//! `--format same`.

use super::Request;
use crate::layout::{Content, Field, Format, Layout, Part, Quoting, Role, Spelling, Step, TimeForm};
use crate::usage::usage;

pub fn layout(request: &Request<'_>) -> anyhow::Result<Layout> {
    let output = request.output;
    if output.output_time_unit.is_some() || output.output_time_format.is_some() || output.whole_times {
        return Err(usage("--format same writes times as they were read; leave out the flags for output times"));
    }
    let mut layout = request.learned.cloned().ok_or_else(|| {
        usage(
            "the model does not say how its events were laid out, as one from the first release does not; fit it \
             again, or name another --format",
        )
    })?;
    if request.has_records {
        let is_lost = |&role: &Role| !layout.fields_in(&Part::Value).any(|field| field.content.role() == Some(role));
        for role in Role::all(request.has_target).filter(|_| request.topic.is_none()).filter(is_lost) {
            tracing::warn!("a file has only the records' values, and the {} is not in them", role.name());
        }
        return Ok(layout);
    }
    let is_own_event = layout.value.format == Format::Protobuf && layout.value.schema.is_none();
    let is_written =
        |&role: &Role| is_own_event || layout.fields.iter().any(|field| field.content.role() == Some(role));
    if let Some(role) = Role::all(request.has_target).find(|role| !is_written(role)) {
        return Err(usage(format!("the model's layout has no place for the {}; name another --format", role.name())));
    }
    let is_constant = |field: &Field| matches!(field.content, Content::Constant(_));
    if request.topic.is_some()
        && layout.fields_in(&Part::Key).next().is_some()
        && layout.fields_in(&Part::Key).all(is_constant)
    {
        tracing::warn!("the key holds neither id, so all records get one key and one partition; --key chooses another");
    }
    if request.topic.is_none() {
        move_into_value(&mut layout)?;
    }
    Ok(layout)
}

/// A file's records have no key, headers or timestamp, and a role that stands only there must not be lost.
fn move_into_value(layout: &mut Layout) -> anyhow::Result<()> {
    let (mut fields, outside): (Vec<Field>, Vec<Field>) =
        std::mem::take(&mut layout.fields).into_iter().partition(|field| field.part == Part::Value);
    for Field { content, .. } in outside {
        let Some(role) = content.role().filter(|&role| fields.iter().all(|field| field.content.role() != Some(role)))
        else {
            continue;
        };
        let step = match &mut layout.value.format {
            Format::Json
                if !fields.iter().any(|field| field.steps.first() == Some(&Step::Name(role.name().to_owned()))) =>
            {
                Step::Name(role.name().to_owned())
            }
            Format::Table(table) => {
                table.columns.push(Quoting::Needed);
                Step::Index(table.columns.len() - 1)
            }
            // Ours has a field for each role.
            Format::Protobuf if layout.value.schema.is_none() => continue,
            _ => {
                return Err(usage(format!(
                    "the {} was read from outside the records' values, which is all that a file has; write to a topic, \
                     or name another --format",
                    role.name()
                )));
            }
        };
        tracing::warn!("a file has no keys or headers, so the {0} is written in the record itself", role.name());
        let content = match content {
            Content::Time(form)
                if matches!(form.spelling, Spelling::Instant | Spelling::LocalClock | Spelling::Int64(_)) =>
            {
                Content::Time(TimeForm::exact(Spelling::Rfc3339))
            }
            other => other,
        };
        fields.push(Field { part: Part::Value, steps: vec![step], content });
    }
    (layout.fields, layout.key) = (fields, None);
    Ok(())
}
