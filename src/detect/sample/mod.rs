//! A stream's whole layout, from some of its records.
//!
//! Reading needs only one place for each role. Writing the same again needs every place that holds it, the
//! type that it has there, and the envelope around it. No value of a record is kept but an envelope's own.

mod fields;
mod key;
mod required;

use std::collections::{BTreeSet, VecDeque};

use crate::decode::json;
use crate::event::Nanos;
use crate::layout::{ByRole, Encoding, FrameId, IdForm, Layout, Part, Record, Roles, Value, step};

/// How many records a layout is drawn from.
pub const SAMPLE_RECORDS: usize = 100;
const SAMPLE_BYTES: usize = 1 << 20;

/// A record that gave an event.
pub struct Sighting {
    pub record: Record<'static>,
    pub value: Encoding,
    pub key: Option<Encoding>,
    /// What named those schemas, if a registry gave them.
    pub value_frame: Option<FrameId>,
    pub key_frame: Option<FrameId>,
    /// How the key and the headers that are one value each were read.
    pub scalar_forms: Vec<(Part, IdForm)>,
    /// Each role as it stands in the record.
    pub found: ByRole<Value<'static>>,
    pub time: Nanos,
    pub bytes: usize,
}

/// The latest sightings.
#[derive(Default)]
pub struct Sample {
    sightings: VecDeque<Sighting>,
    added: usize,
}

impl Sample {
    pub fn add(&mut self, mut sighting: Sighting, roles: &Roles) {
        for place in [&roles.places.source, &roles.places.target, &roles.places.time].into_iter().flatten() {
            let part = if place.part == Part::Key { &mut sighting.record.key } else { &mut sighting.record.value };
            open_embedded(part, &place.path);
        }
        self.sightings.push_back(sighting);
        self.added += 1;
        let bytes = |sightings: &VecDeque<Sighting>| sightings.iter().map(|sighting| sighting.bytes).sum::<usize>();
        while self.sightings.len() > SAMPLE_RECORDS
            || (self.sightings.len() > 1 && bytes(&self.sightings) > SAMPLE_BYTES)
        {
            self.sightings.pop_front();
        }
    }

    /// How many have ever been added.
    pub fn added(&self) -> usize {
        self.added
    }

    /// That of the commonest kind of record. `None` if there has been none.
    pub fn layout(&self, roles: Roles) -> Option<Layout> {
        let kinds: Vec<_> =
            self.sightings.iter().map(|each| (&each.value, &each.key, fields::places_of_roles(each, &roles))).collect();
        let typical = commonest(&kinds)?;
        let is_alike = |sighting: &&Sighting| sighting.value == *kinds[typical].0 && sighting.key == *kinds[typical].1;
        let others = self
            .sightings
            .iter()
            .enumerate()
            .rev()
            .filter(|&(index, _)| index != typical)
            .map(|(_, sighting)| sighting);
        let alike: Vec<&Sighting> = [&self.sightings[typical]].into_iter().chain(others.filter(is_alike)).collect();
        let frames = |of: fn(&Sighting) -> &Option<FrameId>| {
            Vec::from_iter(BTreeSet::from_iter(alike.iter().filter_map(|sighting| of(sighting).clone())))
        };
        let mut layout = Layout {
            fields: fields::of(&alike, &roles),
            roles: Roles {
                key_frames: frames(|one| &one.key_frame),
                value_frames: frames(|one| &one.value_frame),
                ..roles
            },
            value: alike[0].value.clone(),
            key: alike[0].key.clone(),
        };
        if let Some(template) =
            key::template(&alike).filter(|_| layout.fields_in(&Part::Key).all(|field| field.content.role().is_none()))
        {
            layout.key = Some(Encoding::plain(template));
            layout.fields.retain(|field| field.part != Part::Key);
        }
        required::add_to(&mut layout);
        Some(layout)
    }
}

/// The index of the last of the commonest items.
fn commonest<T: PartialEq>(items: &[T]) -> Option<usize> {
    (0..items.len()).max_by_key(|&index| items.iter().filter(|other| **other == items[index]).count())
}

/// Parses each text of JSON through which the path leads.
fn open_embedded(value: &mut Value<'static>, path: &str) {
    match value {
        _ if path.is_empty() => {}
        Value::Object(fields) => {
            for (name, inner) in fields {
                step(path, name)
                    .or((name == "payload").then_some(path))
                    .into_iter()
                    .for_each(|rest| open_embedded(inner, rest));
            }
        }
        Value::List(items) => {
            let rest =
                path.split_once('.').filter(|(first, _)| first.parse::<usize>().is_ok()).map_or(path, |(_, rest)| rest);
            items.iter_mut().for_each(|item| open_embedded(item, rest));
        }
        Value::Text(text) if text.starts_with('{') => {
            if let Ok(mut inner) = json::parse(text).map(Value::into_owned) {
                open_embedded(&mut inner, path);
                *value = Value::Embedded(Box::new(inner));
            }
        }
        _ => {}
    }
}
