//! What each field of a typical record holds: a role, a part of the envelope, or nothing that is written.

use super::{Sighting, commonest};
use crate::detect::envelope::{Envelope, Filling};
use crate::detect::time::form::{Spelled, form_of, offset_in};
use crate::layout::{Content, Field, IdForm, Part, Role, Roles, Spelling, Step, TimeForm, Value, dotted};

/// Only so much of a large record is looked through.
const MAX_LEAVES: usize = 4096;

/// Where a record has its source, its target and its time. Records that are laid out alike agree in this.
pub fn places_of_roles(sighting: &Sighting, roles: &Roles) -> Vec<(Part, Vec<Step>)> {
    let mut places = Vec::new();
    visit_leaves(sighting, |part, steps, value| {
        if Role::ALL.into_iter().any(|role| holds(value, role, sighting, roles)) {
            places.push((part.clone(), steps.to_vec()));
        }
    });
    places
}

/// The first sighting is the typical one.
pub fn of(sightings: &[&Sighting], roles: &Roles) -> Vec<Field> {
    let key_has_role = places_of_roles(sightings[0], roles).iter().any(|(part, _)| *part == Part::Key);
    let survey = Survey { sightings, roles, envelope: Envelope::of(&sightings[0].record.value), key_has_role };
    let mut fields = Vec::new();
    visit_leaves(sightings[0], |part, steps, _| {
        let content = survey.content(part, steps, &fields);
        fields.extend(content.map(|content| Field { part: part.clone(), steps: steps.to_vec(), content }));
    });
    let in_timestamp = roles.places.time.as_ref().is_some_and(|place| place.part == Part::Timestamp);
    let content = Content::Time(TimeForm::exact(Spelling::Instant));
    fields.extend(in_timestamp.then_some(Field { part: Part::Timestamp, steps: Vec::new(), content }));
    fields
}

/// What an envelope fills as a whole counts as a leaf.
fn visit_leaves<'s>(sighting: &'s Sighting, mut visit: impl FnMut(&Part, &[Step], &'s Value<'static>)) {
    let envelope = Envelope::of(&sighting.record.value);
    for (part, root) in sighting.record.parts().filter(|(part, root)| *part != Part::Key || **root != Value::Null) {
        let (mut pending, mut budget) = (vec![(Vec::new(), root)], MAX_LEAVES);
        while let Some((steps, value)) = pending.pop().filter(|_| budget > 0) {
            let is_whole = is_connect_schema(root, &steps)
                || matches!(envelope.filling(&part, &dotted(&steps)), Some(Filling::Fixed(_)));
            let children: Vec<(Step, &Value<'_>)> = match value {
                _ if is_whole => Vec::new(),
                Value::Object(fields) => {
                    fields.iter().map(|(name, inner)| (Step::Name(name.to_string()), inner)).collect()
                }
                Value::List(items) => {
                    items.iter().enumerate().map(|(index, item)| (Step::Index(index), item)).collect()
                }
                Value::Embedded(inner) => vec![(Step::Embedded, inner)],
                _ => Vec::new(),
            };
            if children.is_empty() {
                visit(&part, &steps, value);
                budget -= 1;
            }
            // Of two fields of one name, only the last is read.
            let is_read = |(step, child): &(Step, &Value<'_>)| {
                value.get(std::slice::from_ref(step)).is_some_and(|read| std::ptr::eq(read, *child))
            };
            let children = children.into_iter().take(MAX_LEAVES).filter(is_read).collect::<Vec<_>>();
            pending.extend(children.into_iter().rev().map(|(step, child)| ([&steps[..], &[step]].concat(), child)));
        }
    }
}

fn is_connect_schema(root: &Value<'_>, steps: &[Step]) -> bool {
    root.connect_payload().is_some() && matches!(steps, [Step::Name(name)] if name == "schema")
}

fn holds(value: &Value<'_>, role: Role, sighting: &Sighting, roles: &Roles) -> bool {
    let Some(place) = &roles.places[role] else { return false };
    let found = sighting.found[role].first_item();
    match (value.as_text(), found.as_text()) {
        (Some(piece), Some(whole)) if role == Role::Time && place.path.contains('+') => {
            !piece.is_empty() && format!(" {whole} ").contains(&format!(" {piece} "))
        }
        (Some(text), Some(wanted)) => text == wanted,
        _ => role == Role::Time && value == found,
    }
}

struct Survey<'s> {
    sightings: &'s [&'s Sighting],
    roles: &'s Roles,
    envelope: Envelope,
    key_has_role: bool,
}

type Column<'s> = Vec<(&'s Value<'static>, &'s Sighting)>;

impl<'s> Survey<'s> {
    /// What each sighting that has this field has in it, the typical one first.
    fn column(&self, part: &Part, steps: &[Step]) -> Column<'s> {
        self.sightings.iter().filter_map(|&sighting| Some((sighting.record.get(part, steps)?, sighting))).collect()
    }

    /// `earlier` holds the key's fields by the time that the value's are looked at.
    fn content(&self, part: &Part, steps: &[Step], earlier: &[Field]) -> Option<Content> {
        let (column, path) = (self.column(part, steps), dotted(steps));
        let &(value, typical) = column.first()?;
        if is_connect_schema(typical.record.get(part, &[])?, steps) {
            return value.to_json().map(Content::Constant);
        }
        let filling = self.envelope.filling(part, &path);
        let form = id_form(value, part, typical);
        match (self.role(&column, (part, &path), filling.is_some()), filling) {
            (Some(Role::Source), _) => Some(Content::Source(form)),
            (Some(Role::Target), _) => Some(Content::Target(form)),
            (Some(Role::Time), _) => Some(Content::Time(self.time_form(&column, form == IdForm::Int64))),
            (None, Some(filling)) => self.filled(filling, &column, form),
            // The rest of the key must not vary, or one id would spread over the partitions.
            (None, None) if *part == Part::Key && self.key_has_role => Some(Content::Constant(zero(value))),
            // Consumers need a key of the right type, and a row's key is also one of its fields.
            (None, None) if *part == Part::Key => Some(match value {
                Value::Number(digits) if form == IdForm::Number && digits.parse::<i32>().is_ok() => {
                    Content::Unique(IdForm::Int32)
                }
                Value::Number(_) | Value::Text(_) | Value::Bytes(_) => Content::Unique(form),
                _ => Content::Constant(zero(value)),
            }),
            (None, None) => earlier.iter().filter(|field| field.part == Part::Key).find_map(|field| {
                let is_copy =
                    |&(value, sighting): &(&Value<'_>, &Sighting)| sighting.record.key.get(&field.steps) == Some(value);
                (matches!(field.content, Content::Unique(_)) && column.iter().all(is_copy))
                    .then(|| field.content.clone())
            }),
        }
    }

    /// The role that the field nearly always holds. An envelope's own field holds only one that is read from it.
    fn role(&self, column: &Column<'_>, (part, path): (&Part, &str), is_envelopes: bool) -> Option<Role> {
        let is_read_here = |role: Role| {
            self.roles.places[role]
                .as_ref()
                .is_some_and(|place| place.part == *part && path.ends_with(place.path.trim_start_matches("payload.")))
        };
        let count = |role| column.iter().filter(|(value, sighting)| holds(value, role, sighting, self.roles)).count();
        let is_usual =
            |&role: &Role| holds(column[0].0, role, column[0].1, self.roles) && count(role) * 10 >= column.len() * 9;
        let usual =
            Role::ALL.into_iter().rev().filter(|&role| !is_envelopes || is_read_here(role) || role == Role::Source);
        usual
            .filter(|&role| {
                is_usual(&role) || (is_read_here(role) && holds(column[0].0, role, column[0].1, self.roles))
            })
            .max_by_key(|&role| (count(role), is_read_here(role)))
    }

    fn time_form(&self, column: &Column<'s>, is_binary: bool) -> TimeForm {
        let holding = column.iter().filter(|(value, sighting)| holds(value, Role::Time, sighting, self.roles));
        let spelled = |&(value, sighting): &(&'s Value<'static>, &'s Sighting)| Spelled {
            value,
            time: sighting.time,
            offset: offset_in(&sighting.found.time),
        };
        form_of(&holding.map(spelled).collect::<Vec<_>>(), &self.roles.times, is_binary)
    }

    fn filled(&self, filling: Filling, column: &Column<'_>, form: IdForm) -> Option<Content> {
        let values: Vec<&Value<'_>> = column.iter().map(|&(value, _)| value).collect();
        let holds_an_id = || {
            let holds = |(value, sighting): &(&Value<'_>, &Sighting)| {
                let text = value.as_text().unwrap_or_default();
                Role::IDS
                    .into_iter()
                    .filter_map(|role| sighting.found[role].first_item().as_text())
                    .any(|id| text.contains(&*id))
            };
            column.iter().all(holds)
        };
        Some(match filling {
            Filling::Fixed(json) => Content::Constant(json),
            Filling::Commonest => Content::Constant(values[commonest(&values)?].to_json()?),
            Filling::AsSampled(_) if values.iter().all(|value| *value == values[0]) && !holds_an_id() => {
                Content::Constant(values[0].to_json()?)
            }
            Filling::AsSampled(otherwise) => Content::Constant(otherwise.into()),
            Filling::Zero => Content::Constant(zero(values[0])),
            Filling::Time(_) if *values[0] == Value::Null => Content::Constant(serde_json::Value::Null),
            Filling::Time(unit) if matches!(values[0], Value::Number(_)) => Content::Time(TimeForm::whole(unit)),
            Filling::Time(_) => Content::Time(TimeForm::exact(Spelling::Instant)),
            Filling::TimeAsText => {
                Content::Time(TimeForm { cut_to: crate::event::MILLISECOND, ..TimeForm::exact(Spelling::Rfc3339) })
            }
            Filling::Unique => Content::Unique(form),
        })
    }
}

fn id_form(value: &Value<'_>, part: &Part, sighting: &Sighting) -> IdForm {
    let of_scalar = sighting.scalar_forms.iter().find(|(scalar, _)| scalar == part).map(|&(_, form)| form);
    of_scalar.unwrap_or(match value {
        Value::Number(_) => IdForm::Number,
        Value::Bytes(bytes) if value.as_text().is_some_and(|text| text.as_bytes() != &**bytes) => IdForm::Bytes,
        _ => IdForm::Text,
    })
}

fn zero(value: &Value<'_>) -> serde_json::Value {
    match value {
        Value::Bool(_) => false.into(),
        Value::Number(_) => 0.into(),
        Value::Text(_) => "".into(),
        _ => serde_json::Value::Null,
    }
}
