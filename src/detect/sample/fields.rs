//! What each field of a typical record holds: a role, a part of the envelope, or nothing that is written.

use foldhash::HashSet;

use super::{Sighting, commonest};
use crate::decode::cells::{cells, unquote};
use crate::detect::envelope::{Envelope, Filling};
use crate::detect::flags::numbered;
use crate::detect::time::form::{Spelled, form_of, offset_in};
use crate::layout::{Content, Field, Format, IdForm, Part, Role, Roles, Spelling, Step, TimeForm, Value, dotted};
use crate::privacy::sensitive;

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
    visit_leaves(sightings[0], |part, steps, value| {
        let content = survey.content((part, steps), value, &fields);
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
            let mut seen = HashSet::default();
            let children: Vec<_> =
                children.into_iter().take(MAX_LEAVES).rev().filter(|(step, _)| seen.insert(step.clone())).collect();
            pending.extend(children.into_iter().map(|(step, child)| ([&steps[..], &[step]].concat(), child)));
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
    fn content(&self, (part, steps): (&Part, &[Step]), value: &Value<'_>, earlier: &[Field]) -> Option<Content> {
        let (typical, path) = (self.sightings[0], dotted(steps));
        if is_connect_schema(typical.record.get(part, &[])?, steps) {
            return value.to_json().map(Content::Constant);
        }
        let filling = self.envelope.filling(part, &path);
        let held: Vec<Role> = Role::ALL.into_iter().filter(|&role| holds(value, role, typical, self.roles)).collect();
        let repeats = |field: &&Field, (value, sighting): (&Value<'_>, &Sighting)| {
            sighting
                .record
                .key
                .get(&field.steps)
                .is_some_and(|key| key.as_text().is_some() && key.as_text() == value.as_text())
        };
        let of_key = earlier
            .iter()
            .take_while(|field| field.part == Part::Key)
            .find(|field| matches!(field.content, Content::Unique(_)) && repeats(field, (value, typical)));
        if held.is_empty() && filling.is_none() && of_key.is_none() && *part != Part::Key {
            return None;
        }
        let column = self.column(part, steps);
        let is_read_here = |role| self.is_read_from(role, part, steps);
        if self.may_be_under_data(steps, &column) && !held.iter().any(|&role| is_read_here(role)) {
            return None;
        }
        // An envelope's own field holds only a role that is read from it, or who acted.
        let candidates =
            held.into_iter().rev().filter(|&role| filling.is_none() || is_read_here(role) || role == Role::Source);
        let role = candidates
            .filter(|&role| is_read_here(role) || self.nearly_always_holds(&column, role))
            .max_by_key(|&role| (self.count_holding(&column, role), is_read_here(role)));
        let form = id_form(value, part, typical);
        match (role, filling) {
            (Some(Role::Source), _) => Some(Content::Source(form)),
            (Some(Role::Target), _) => Some(Content::Target(form)),
            (Some(Role::Time), _) => Some(Content::Time(self.time_form(&column, form == IdForm::Int64))),
            (None, Some(filling)) => self.filled(filling, &column, form),
            (None, None) if *part == Part::Key => Some(self.rest_of_key(&column, form, steps.is_empty())),
            // A row's key is also one of its fields.
            (None, None) => of_key
                .filter(|field| column.iter().all(|&cell| repeats(field, cell)))
                .map(|field| field.content.clone()),
        }
    }

    /// Whether a key on the way to the field may be data, as the user is in `{"seen_by": {"bob": 1}}`.
    fn may_be_under_data(&self, steps: &[Step], column: &Column<'_>) -> bool {
        let ids = Role::IDS.map(|role| self.sightings[0].found[role].first_item().as_text());
        let is_data =
            |name: &str| ids.iter().any(|id| id.as_deref() == Some(name)) || !sensitive::spans(name).is_empty();
        column.len() * 2 <= self.sightings.len()
            || steps.iter().any(|step| matches!(step, Step::Name(name) if is_data(name)))
    }

    fn is_read_from(&self, role: Role, part: &Part, steps: &[Step]) -> bool {
        let Some(place) = self.roles.places[role].as_ref().filter(|place| place.part == *part) else { return false };
        match (&self.sightings[0].value.format, steps) {
            (Format::Table(table), &[Step::Index(index)]) if *part == Part::Value => {
                let name = table.header.as_deref().and_then(|header| cells(header, table.delimiter).nth(index)?.ok());
                let name = name.map(|name| unquote(name, table.delimiter));
                place
                    .path
                    .split('+')
                    .chain([&*place.path])
                    .any(|label| numbered(label) == Some(index) || name.as_deref().map(str::trim) == Some(label))
            }
            _ => {
                let names: Vec<Step> = steps.iter().filter(|step| !matches!(step, Step::Index(_))).cloned().collect();
                let ends = |path: &str| {
                    [steps, &names].iter().any(|steps| dotted(steps).ends_with(path.trim_start_matches("payload.")))
                };
                place.path.split('+').any(ends)
            }
        }
    }

    fn count_holding(&self, column: &Column<'_>, role: Role) -> usize {
        column.iter().filter(|(value, sighting)| holds(value, role, sighting, self.roles)).count()
    }

    /// A field that is always 1 is no copy of a target that is always 1.
    fn nearly_always_holds(&self, column: &Column<'_>, role: Role) -> bool {
        let is_telling = column[0].0.as_text().is_none_or(|text| text.len() > 3)
            || column.iter().any(|(value, _)| *value != column[0].0);
        let is_only_place = !matches!(self.sightings[0].value.format, Format::Table(_));
        (is_telling || is_only_place) && self.count_holding(column, role) * 10 >= column.len() * 9
    }

    /// What stands in a key's field that holds no role. Consumers need a key of the right type.
    fn rest_of_key(&self, column: &Column<'_>, form: IdForm, is_whole: bool) -> Content {
        let (value, has_schema) = (
            column[0].0,
            self.sightings[0].key.as_ref().is_some_and(|key| key.format != Format::Json && key.schema.is_some()),
        );
        let distinct = column.iter().filter_map(|(value, _)| value.as_text()).collect::<HashSet<_>>().len();
        // Beside a role it must not vary, or one id would spread over the partitions.
        let varies = !self.key_has_role && (distinct * 4 > column.len() || (is_whole && !has_schema));
        let is_integer = |text: &str| text.parse::<i32>().is_ok();
        match value {
            Value::Number(digits) if varies && form == IdForm::Number && is_integer(digits) => {
                Content::Unique(IdForm::Int32)
            }
            Value::Text(digits)
                if varies && is_whole && form == IdForm::Text && digits.bytes().all(|byte| byte.is_ascii_digit()) =>
            {
                Content::Unique(IdForm::Number)
            }
            Value::Bytes(bytes) if varies && (bytes.len() == 16 || !has_schema) => Content::Unique(form),
            Value::Number(_) | Value::Text(_) if varies => Content::Unique(form),
            // A schema has a zero of its own for each type.
            _ if has_schema => Content::Constant(serde_json::Value::Null),
            _ => Content::Constant(zero(value)),
        }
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
