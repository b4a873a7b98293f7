//! Cuts the records into columns and shapes, one place at a time.

mod add;
mod lists;
mod objects;
mod place;

use std::borrow::Cow;
use std::collections::BTreeSet;

use foldhash::HashMap;

use self::add::Entry;
use self::place::Place;
use super::outlines::outlines;
use super::{Columns, Holds, Instance};
use crate::layout::{IdForm, Part, Step, Value};
use crate::privacy::Policy;
use crate::privacy::rules::Treatment;
use crate::records::learn::Material;
use crate::records::learn::keys::Keys;
use crate::records::learn::rows::Rows;
use crate::records::recipe::{Leaf, Shape};
use crate::schema::Schema;
use crate::text::to_hex;

const MAX_FIELDS: usize = 4096;
const MAX_DEPTH: usize = 64;

/// Values of one place, each with its instance.
type Found<'a> = Vec<(u32, &'a Value<'a>)>;

pub struct Cutter<'a> {
    material: &'a Material<'a>,
    rows: &'a Rows<'a>,
    keys: Keys<'a>,
    /// The key's and the value's.
    schemas: [Option<Schema>; 2],
    columns: Columns<'a>,
    shape_numbers: HashMap<Shape, u32>,
    items_by_row: Vec<usize>,
    notes: BTreeSet<String>,
}

impl<'a> Cutter<'a> {
    pub fn cut(rows: &'a Rows<'a>, material: &'a Material<'a>, policy: &'a Policy<'a>) -> Columns<'a> {
        let instances = (0..rows.all.len() as u32).map(|row| Instance {
            row,
            outer: None,
            scope: 0,
            index: 0,
            position: 0,
            nth_target: 0,
        });
        let columns = Columns {
            rows: &rows.all,
            policy,
            kept_names: Vec::new(),
            all: Vec::new(),
            instances: instances.collect(),
            outer_scopes: vec![0],
            shapes: Vec::new(),
            shape_column: 0,
            most_items: 0,
            notes: Vec::new(),
        };
        let mut cutter = Self {
            material,
            rows,
            keys: Keys::new(rows, material, policy),
            schemas: [material.layout.key.as_ref(), Some(&material.layout.value)]
                .map(|encoding| Schema::of(encoding?).ok()?),
            columns,
            shape_numbers: HashMap::default(),
            items_by_row: vec![0; rows.all.len()],
            notes: BTreeSet::new(),
        };
        let root = |part: Part| Place {
            path: String::new(),
            schema: [Part::Key, Part::Value].iter().position(|typed| *typed == part),
            part,
            steps: Vec::new(),
            scope: 0,
        };
        let records = (0..).zip(rows.all.iter().map(|row| &row.record));
        let key_place = Place { path: "kafka:key".to_owned(), ..root(Part::Key) };
        let keys =
            cutter.visit(&key_place, records.clone().map(|(instance, record)| (instance, &record.key)).collect());
        let headers = records.clone().map(|(instance, record)| {
            (instance, record.headers.iter().map(|(name, value)| (name.as_str(), value)).collect())
        });
        let headers = cutter.visit_objects(&root(Part::Header(String::new())), headers.collect());
        let values =
            cutter.visit(&root(Part::Value), records.map(|(instance, record)| (instance, &record.value)).collect());
        let root_of = |row: usize| cutter.number(Shape::Tuple(vec![keys[row], headers[row], values[row]]));
        let roots: Vec<u32> = (0..rows.all.len()).map(root_of).collect();
        let outlines = outlines(&cutter.columns.shapes, &rows.all, (&values, &roots));
        cutter.columns.shape_column = outlines.len();
        let paths = (1..=outlines.len()).map(|level| format!("(outline {level})")).chain(["(shape)".to_owned()]);
        for (path, numbers) in paths.zip(outlines.into_iter().chain([roots])) {
            let texts = (0..).zip(numbers).map(|(row, number)| Entry::of_count(row, number as usize)).collect();
            cutter.add_column(&Place { path, ..root(Part::Timestamp) }, Holds::Shape, texts);
        }

        let most_items = cutter.items_by_row.iter().max().map_or(0, |most| 2 * most).min(u32::MAX as usize) as u32;
        Columns { notes: cutter.notes.into_iter().collect(), most_items, ..cutter.columns }
    }

    fn number(&mut self, shape: Shape) -> u32 {
        let shapes = &mut self.columns.shapes;
        *self.shape_numbers.entry(shape).or_insert_with_key(|shape| {
            shapes.push(shape.clone());
            shapes.len() as u32 - 1
        })
    }

    /// The shape of each value.
    fn visit(&mut self, place: &Place, found: Found<'a>) -> Vec<u32> {
        let mut shapes = vec![self.number(Shape::Null); found.len()];
        let is_past_limit = place.steps.len() > MAX_DEPTH || self.columns.all.len() >= MAX_FIELDS;
        if is_past_limit && self.roles_within(place).next().is_none() {
            self.notes.insert(format!(
                "fields past the first {MAX_FIELDS}, or nested over {MAX_DEPTH} deep, are written as null"
            ));
            return shapes;
        }
        let (mut objects, mut lists, mut embedded, mut leaves) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::<(Leaf, Vec<_>)>::new());
        for (index, &(instance, value)) in found.iter().enumerate() {
            let treatment = self.columns.policy.treatment(value);
            match value {
                _ if treatment == Treatment::Drop => {}
                Value::Object(fields) => {
                    objects.push((index, (instance, fields.iter().map(|(name, inner)| (&**name, inner)).collect())))
                }
                Value::List(items) => lists.push((index, (instance, &items[..]))),
                Value::Embedded(inner) => embedded.push((index, (instance, &**inner))),
                _ => {
                    let Some((leaf, text)) = self.leaf(place, value) else { continue };
                    let is_copy = treatment == Treatment::Mask && self.columns.policy.is_masked_as_copy(value);
                    let entry = Entry { instance, text, treatment, is_copy };
                    match leaves.iter_mut().find(|(known, _)| *known == leaf) {
                        Some((_, texts)) => texts.push((index, entry)),
                        None => leaves.push((leaf, vec![(index, entry)])),
                    }
                }
            }
        }
        let mut put = |indexes: Vec<usize>, numbers: Vec<u32>| {
            indexes.into_iter().zip(numbers).for_each(|(index, number)| shapes[index] = number)
        };
        for (leaf, texts) in leaves {
            let (indexes, texts): (Vec<_>, _) = texts.into_iter().unzip();
            let (field, count) = (self.add_column(place, Holds::Value(leaf), texts), indexes.len());
            put(indexes, vec![self.number(Shape::Leaf(leaf, field)); count]);
        }
        let (indexes, objects) = objects.into_iter().unzip();
        put(indexes, self.visit_objects(place, objects));
        let (indexes, lists) = lists.into_iter().unzip();
        put(indexes, self.visit_lists(place, lists));
        if !embedded.is_empty() {
            let (indexes, embedded) = embedded.into_iter().unzip();
            let inner = Place { steps: [&place.steps[..], &[Step::Embedded]].concat(), ..place.clone() };
            put(
                indexes,
                self.visit(&inner, embedded).into_iter().map(|shape| self.number(Shape::Embedded(shape))).collect(),
            );
        }
        shapes
    }

    fn leaf(&self, place: &Place, value: &'a Value<'a>) -> Option<(Leaf, Cow<'a, str>)> {
        let scalar_form = self.rows.scalar_forms.get(&place.part).filter(|_| place.steps.is_empty());
        Some(match (value, scalar_form) {
            (Value::Number(digits), Some(IdForm::Int32)) => (Leaf::Int32, (**digits).into()),
            (Value::Number(digits), Some(IdForm::Int64)) => (Leaf::Int64, (**digits).into()),
            (Value::Number(digits), _) => (Leaf::Number, (**digits).into()),
            (Value::Text(text), _) => (Leaf::Text, (**text).into()),
            (Value::Bool(truth), _) => (Leaf::Bool, if *truth { "true" } else { "false" }.into()),
            (Value::Instant(time), _) => (Leaf::Instant, time.to_string().into()),
            (Value::Local(time), _) => (Leaf::Local, time.to_string().into()),
            (Value::Bytes(_), None) if let Some(Cow::Borrowed(text)) = value.as_text() => (Leaf::Text, text.into()),
            (Value::Bytes(bytes), _) => (Leaf::Bytes, to_hex(bytes).into()),
            _ => return None,
        })
    }
}
