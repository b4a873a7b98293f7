//! Cuts the records into columns and shapes, one place at a time.

mod lists;
mod objects;
mod place;

use std::borrow::Cow;
use std::collections::BTreeSet;

use foldhash::HashMap;

use self::place::Place;
use super::outlines::outlines;
use super::{Cell, Column, Columns, Distinct, Holds, Instance};
use crate::layout::{IdForm, Part, Step, Value};
use crate::privacy::rules::Treatment;
use crate::records::dice::{combine, hash, scaled};
use crate::records::learn::Material;
use crate::records::learn::keys::Keys;
use crate::records::learn::rows::Rows;
use crate::records::learn::usage::Usage;
use crate::records::recipe::{Leaf, Shape};
use crate::schema::Schema;
use crate::text::{printable, to_hex};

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
    used_rules: BTreeSet<usize>,
    notes: BTreeSet<String>,
}

impl<'a> Cutter<'a> {
    pub fn cut(rows: &'a Rows<'a>, material: &'a Material<'a>) -> Columns<'a> {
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
            keys: Keys::new(rows, material),
            schemas: [material.layout.key.as_ref(), Some(&material.layout.value)]
                .map(|encoding| Schema::of(encoding?).ok()?),
            columns,
            shape_numbers: HashMap::default(),
            items_by_row: vec![0; rows.all.len()],
            used_rules: BTreeSet::new(),
            notes: BTreeSet::new(),
        };
        let root = |part: Part| Place {
            path: String::new(),
            schema: [Part::Key, Part::Value].iter().position(|typed| *typed == part),
            part,
            steps: Vec::new(),
            scope: 0,
            treatment: Treatment::ByRule,
        };
        let records = (0..).zip(rows.all.iter().map(|row| &row.record));
        let key_place = cutter.place(&root(Part::Key), "kafka:key".to_owned(), None);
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
            let texts = (0..).zip(numbers.iter().map(|number| number.to_string().into())).collect();
            cutter.add_column(&Place { path, ..root(Part::Timestamp) }, Holds::Shape, texts);
        }

        let unused = material.rules.0.iter().enumerate().filter(|(index, _)| !cutter.used_rules.contains(index));
        let unused = unused.map(|(_, (path, _))| {
            format!("no sampled record has the field `{}`, so the flag that names it does nothing", printable(path, 80))
        });
        let most_items = cutter.items_by_row.iter().max().map_or(0, |most| 2 * most).min(u32::MAX as usize) as u32;
        Columns { notes: unused.chain(cutter.notes).collect(), most_items, ..cutter.columns }
    }

    fn number(&mut self, shape: Shape) -> u32 {
        let shapes = &mut self.columns.shapes;
        *self.shape_numbers.entry(shape).or_insert_with_key(|shape| {
            shapes.push(shape.clone());
            shapes.len() as u32 - 1
        })
    }

    fn add_column(&mut self, place: &Place, holds: Holds, mut texts: Vec<(u32, Cow<'a, str>)>) -> u32 {
        let typed = self.type_at(place).filter(|_| matches!(holds, Holds::Value(_)));
        let of_key_or_header = (holds == Holds::Value(Leaf::Int32)).then_some(i32::MAX as u64);
        let greatest = of_key_or_header.or_else(|| typed.as_ref()?.greatest());
        // An enum's choices are in its schema, and nothing else would do. A masked one takes any of them.
        let choices = match holds {
            Holds::Value(Leaf::Bool) => vec!["false".to_owned(), "true".to_owned()],
            _ => typed.map(|typed| typed.choices()).unwrap_or_default(),
        };
        if place.treatment == Treatment::Mask && !choices.is_empty() {
            let salt = hash(place.path.as_bytes());
            let any = |instance: u32| &choices[scaled(combine(instance.into(), salt), choices.len() as u64) as usize];
            texts.iter_mut().for_each(|(instance, text)| *text = any(*instance).clone().into());
        }
        let (mut values, mut numbers) = (Vec::<Distinct<'a>>::new(), HashMap::<Cow<'a, str>, u32>::default());
        let cell = |(instance, text): (u32, Cow<'a, str>)| {
            let value = *numbers.entry(text).or_insert_with_key(|text| {
                values.push(Distinct { text: text.clone(), cells: 0, usage: Usage::default() });
                values.len() as u32 - 1
            });
            let row = self.columns.instances[instance as usize].row;
            values[value as usize].cells += 1;
            values[value as usize].usage.add(row, self.rows.all[row as usize].numbers.source);
            Cell { instance, value }
        };
        let cells = texts.into_iter().map(cell).collect();
        let stated =
            self.material.layout.fields.iter().find(|field| field.part == place.part && field.steps == place.steps);
        let stated = stated.filter(|_| matches!(holds, Holds::Value(_))).map(|field| &field.content);
        self.columns.all.push(Column {
            path: place.path.clone(),
            holds,
            scope: place.scope,
            treatment: if choices.is_empty() { place.treatment } else { Treatment::Keep },
            greatest,
            stated,
            cells,
            values,
        });
        self.columns.all.len() as u32 - 1
    }

    /// The shape of each value.
    fn visit(&mut self, place: &Place, found: Found<'a>) -> Vec<u32> {
        let mut shapes = vec![self.number(Shape::Null); found.len()];
        let is_past_limit = place.steps.len() > MAX_DEPTH || self.columns.all.len() >= MAX_FIELDS;
        if place.treatment == Treatment::Drop || (is_past_limit && self.roles_within(place).next().is_none()) {
            self.notes.extend(is_past_limit.then(|| {
                format!("fields past the first {MAX_FIELDS}, or nested over {MAX_DEPTH} deep, are written as null")
            }));
            return shapes;
        }
        let (mut objects, mut lists, mut embedded, mut leaves) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::<(Leaf, Vec<_>)>::new());
        for (index, &(instance, value)) in found.iter().enumerate() {
            match value {
                Value::Object(fields) => {
                    objects.push((index, (instance, fields.iter().map(|(name, inner)| (&**name, inner)).collect())))
                }
                Value::List(items) => lists.push((index, (instance, &items[..]))),
                Value::Embedded(inner) => embedded.push((index, (instance, &**inner))),
                _ => {
                    let Some((leaf, text)) = self.leaf(place, value) else { continue };
                    match leaves.iter_mut().find(|(known, _)| *known == leaf) {
                        Some((_, texts)) => texts.push((index, (instance, text))),
                        None => leaves.push((leaf, vec![(index, (instance, text))])),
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
