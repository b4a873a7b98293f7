//! Cuts the records into columns and shapes, one place at a time.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::{Cell, Column, Columns, Distinct, Holds, Instance};
use crate::decode::cells::{cells, unquote};
use crate::detect::sensitive::is_secret_name;
use crate::layout::{Format, IdForm, Part, Role, Step, Value};
use crate::records::dice::{combine, hash, scaled};
use crate::records::draw::position;
use crate::records::learn::Material;
use crate::records::learn::keys::Keys;
use crate::records::learn::rows::Rows;
use crate::records::learn::usage::Usage;
use crate::records::recipe::{Items, Leaf, Member, Shape};
use crate::records::rules::Treatment;
use crate::schema::{self, Schema};
use crate::text::{printable, to_hex};

const MAX_FIELDS: usize = 4096;
const MAX_DEPTH: usize = 64;

/// A longer list is learned from its first items, and is written no longer than the second limit.
const MAX_ITEMS_SEEN: usize = 1000;
const MAX_LENGTH: usize = 10_000;

const LONGEST_TUPLE: usize = 8;

#[derive(Clone)]
struct Place {
    path: String,
    part: Part,
    steps: Vec<Step>,
    scope: u32,
    treatment: Treatment,
    /// Which of the schemas its steps lead into.
    schema: Option<usize>,
}

/// Values of one place, each with its instance.
type Found<'a> = Vec<(u32, &'a Value<'a>)>;
type Members<'a> = Vec<(&'a str, &'a Value<'a>)>;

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
        let instances =
            (0..rows.all.len() as u32).map(|row| Instance { row, outer: None, scope: 0, position: 0, nth_target: 0 });
        let columns = Columns {
            rows: &rows.all,
            all: Vec::new(),
            instances: instances.collect(),
            outer_scopes: vec![0],
            shapes: Vec::new(),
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
        let roots: Vec<_> = (0..rows.all.len())
            .map(|row| {
                (row as u32, cutter.number(Shape::Tuple(vec![keys[row], headers[row], values[row]])).to_string().into())
            })
            .collect();
        cutter.add_column(&Place { path: "(shape)".to_owned(), ..root(Part::Timestamp) }, Holds::Shape, roots);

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

    fn place(&mut self, outer: &Place, path: String, step: Option<Step>) -> Place {
        let rule = self.material.rules.naming(&path);
        self.used_rules.extend(rule.map(|(index, _)| index));
        let is_secret = outer.treatment == Treatment::ByRule && is_secret_name(&path[outer.path.len()..]);
        let treatment =
            rule.map_or(if is_secret { Treatment::Mask } else { outer.treatment }, |(_, treatment)| treatment);
        let mut place = Place {
            path,
            part: outer.part.clone(),
            steps: outer.steps.iter().cloned().chain(step).collect(),
            scope: outer.scope,
            treatment,
            schema: outer.schema,
        };
        if let (Part::Header(name), [Step::Name(own)], "") = (&mut place.part, &place.steps[..], outer.path.as_str()) {
            (*name, place.steps) = (own.clone(), Vec::new());
        }
        if treatment == Treatment::Drop && self.roles_within(&place).next().is_some() {
            self.notes.insert(format!(
                "`{}` holds the source, the target or the time, and is not dropped",
                printable(&place.path, 80)
            ));
            place.treatment = outer.treatment;
        }
        place
    }

    fn named_place(&mut self, outer: &Place, name: &str) -> Place {
        let path = match (&outer.part, outer.path.as_str()) {
            (Part::Header(_), "") => format!("kafka:header:{name}"),
            (_, "") => name.to_owned(),
            (_, path) => format!("{path}.{name}"),
        };
        self.place(outer, path, Some(Step::Name(name.to_owned())))
    }

    fn roles_within(&self, place: &Place) -> impl Iterator<Item = Role> + use<> {
        let fields = self.material.layout.fields_in(&place.part).filter(|field| field.steps.starts_with(&place.steps));
        fields.filter_map(|field| field.content.role()).collect::<Vec<_>>().into_iter()
    }

    fn type_at(&self, place: &Place) -> Option<schema::Shape<'_>> {
        place.steps.iter().try_fold(self.schemas[place.schema?].as_ref()?.shape().ok()??, |outer, step| match step {
            Step::Name(name) => outer.field(name),
            Step::Index(_) => outer.item(),
            Step::Embedded => None,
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

    fn visit_objects(&mut self, place: &Place, objects: Vec<(u32, Members<'a>)>) -> Vec<u32> {
        let (mut numbers, mut by_key) = (HashMap::<&str, usize>::default(), Vec::<(&str, Found<'a>)>::new());
        for &(instance, ref members) in &objects {
            for &(key, value) in members {
                let number = *numbers.entry(key).or_insert(by_key.len());
                by_key.extend((number == by_key.len()).then(|| (key, Vec::new())));
                // Of two of one name, the last is read.
                by_key[number].1.pop_if(|(earlier, _)| *earlier == instance);
                by_key[number].1.push((instance, value));
            }
        }
        let counts: Vec<_> = by_key.iter().map(|(key, found)| (*key, found.len())).collect();
        let are_names = if place.treatment == Treatment::Keep && counts.len() < MAX_FIELDS {
            vec![true; counts.len()]
        } else {
            self.keys.are_names(&counts, objects.len(), place.treatment == Treatment::Mask)
        };
        let (mut named, mut is_data) = (Vec::new(), Vec::new());
        for ((key, found), is_name) in by_key.into_iter().zip(are_names) {
            let inner = self.named_place(place, key);
            let is_name = is_name || (found.len() * 2 > objects.len() && self.roles_within(&inner).next().is_some());
            let instances: Vec<u32> = found.iter().map(|&(instance, _)| instance).collect();
            let shapes =
                if is_name && inner.treatment != Treatment::Drop { self.visit(&inner, found) } else { Vec::new() };
            named.push(instances.into_iter().zip(shapes).peekable());
            is_data.push(!is_name && inner.treatment != Treatment::Drop);
        }
        let entries = objects.iter().map(|(instance, members)| {
            (*instance, members.iter().copied().filter(|(key, _)| is_data[numbers[key]]).collect())
        });
        let mut keyed = self.visit_entries(place, entries.collect());
        let shape = |(instance, members): &(u32, Members<'a>)| {
            let member = |&(key, _): &(&str, _)| match named[numbers[key]].next_if(|(own, _)| own == instance) {
                Some((_, shape)) => Some(Member::Named(key.to_owned(), shape)),
                None if is_data[numbers[key]] => keyed.remove(instance).map(Member::Keyed),
                None => None,
            };
            let members = members.iter().filter_map(member).collect();
            self.number(Shape::Object(members))
        };
        objects.iter().map(shape).collect()
    }

    /// The entries whose keys are data, by instance.
    fn visit_entries(&mut self, place: &Place, mut maps: Vec<(u32, Members<'a>)>) -> BTreeMap<u32, Items> {
        let (objects, mut usage) = (maps.len(), Usage::default());
        maps.retain(|(_, entries)| !entries.is_empty());
        let rows = maps.iter().map(|&(instance, _)| self.columns.instances[instance as usize].row);
        rows.for_each(|row| usage.add(row, self.rows.all[row as usize].numbers.source));
        // A made-up key would only spoil a record whose rare field has a real name.
        let keys: BTreeSet<&str> = maps.iter().flat_map(|(_, entries)| entries).map(|&(key, _)| key).collect();
        let is_varied = maps.iter().all(|(_, entries)| entries.len() * 2 <= keys.len());
        if maps.is_empty() || !(usage.is_public(0) || (maps.len() * 10 > objects && usage.records > 2 && is_varied)) {
            self.notes.extend((!maps.is_empty()).then(|| "keys that too few sources use are left out".to_owned()));
            return BTreeMap::new();
        }
        let star = self.named_place(place, "*");
        let lengths: Vec<_> = maps.iter().map(|(instance, entries)| (*instance, entries.len())).collect();
        let (inner, length, instances) =
            self.open_scope(&Place { part: Part::Timestamp, ..star.clone() }, &star.path, &lengths, false);
        let entries = || instances.iter().zip(&maps).flat_map(|(own, (_, entries))| own.clone().zip(entries));
        let key_place = Place { path: format!("{} (key)", inner.path), schema: None, ..inner.clone() };
        let key = self.add_column(
            &key_place,
            Holds::Value(Leaf::Text),
            entries().map(|(instance, &(key, _))| (instance, key.into())).collect(),
        );
        let shapes = self.visit(&inner, entries().map(|(instance, &(_, value))| (instance, value)).collect());
        let mut shapes = shapes.into_iter().map(|shape| self.number(Shape::Entry(key, shape)));
        maps.iter()
            .zip(&instances)
            .map(|(&(instance, _), own)| (instance, items(length, shapes.by_ref().take(own.len()))))
            .collect()
    }

    fn visit_lists(&mut self, place: &Place, lists: Vec<(u32, &'a [Value<'a>])>) -> Vec<u32> {
        let Some(&(_, first)) = lists.first() else { return Vec::new() };
        let targets =
            |instance: u32| self.rows.all[self.columns.instances[instance as usize].row as usize].targets.len();
        let holds_roles = |wanted: &dyn Fn(Role) -> bool| self.roles_within(place).any(wanted);
        let lists_targets = holds_roles(&|role| role == Role::Target)
            && lists.iter().any(|&(instance, _)| targets(instance) > 1)
            && lists.iter().filter(|&&(instance, items)| items.len() == targets(instance)).count() * 10
                >= lists.len() * 9;
        let table = match &self.material.layout.value.format {
            Format::Table(table) if place.part == Part::Value && place.steps.is_empty() => Some(table),
            _ => None,
        };
        let is_fixed =
            (2..=LONGEST_TUPLE).contains(&first.len()) && lists.iter().all(|(_, items)| items.len() == first.len());
        if table.is_some()
            || (!lists_targets
                && ((is_fixed && lists.len() >= 20)
                    || (holds_roles(&|_| true) && lists.iter().all(|(_, items)| items.len() <= 4 * LONGEST_TUPLE))))
        {
            let header = table.and_then(|table| Some((table.header.as_deref()?, table.delimiter)));
            let names = header.map(|(header, delimiter)| {
                cells(header, delimiter).map_while(Result::ok).map(|cell| unquote(cell, delimiter)).collect::<Vec<_>>()
            });
            let path = |index: usize| match names
                .as_ref()
                .and_then(|names| names.get(index))
                .filter(|name| !name.is_empty())
            {
                Some(name) => name.to_string(),
                None if table.is_some() => (index + 1).to_string(),
                None => format!("{}[{index}]", place.path),
            };
            return self.visit_tuples(place, &lists, path);
        }
        let lengths: Vec<_> = lists
            .iter()
            .filter(|(_, items)| !items.is_empty())
            .map(|&(instance, items)| (instance, items.len()))
            .collect();
        let empty = self.number(Shape::Tuple(Vec::new()));
        if lengths.is_empty() {
            return vec![empty; lists.len()];
        }
        let outer = self.place(place, format!("{}[]", place.path), Some(Step::Index(0)));
        let (inner, length, instances) = self.open_scope(&outer, &place.path, &lengths, lists_targets);
        let found = instances
            .iter()
            .zip(lists.iter().filter(|(_, items)| !items.is_empty()))
            .flat_map(|(own, (_, items))| own.clone().zip(*items));
        let (mut shapes, mut counts) =
            (self.visit(&inner, found.collect()).into_iter(), instances.iter().map(ExactSizeIterator::len));
        let shape = |(_, values): &(u32, &[Value<'_>])| match values {
            [] => empty,
            _ => self.number(Shape::List(items(length, shapes.by_ref().take(counts.next().unwrap_or(0))))),
        };
        lists.iter().map(shape).collect()
    }

    fn visit_tuples(
        &mut self,
        place: &Place,
        lists: &[(u32, &'a [Value<'a>])],
        path: impl Fn(usize) -> String,
    ) -> Vec<u32> {
        let mut tuples = vec![Vec::new(); lists.len()];
        for index in 0..lists.iter().map(|(_, items)| items.len()).max().unwrap_or(0).min(MAX_FIELDS) {
            let inner = self.place(place, path(index), Some(Step::Index(index)));
            let (having, found): (Vec<_>, _) = lists
                .iter()
                .enumerate()
                .filter_map(|(list, &(instance, items))| Some((list, (instance, items.get(index)?))))
                .unzip();
            having.into_iter().zip(self.visit(&inner, found)).for_each(|(list, shape)| tuples[list].push(shape));
        }
        tuples.into_iter().map(|tuple| self.number(Shape::Tuple(tuple))).collect()
    }

    /// Makes the instances of some lists' items. Returns their place, the column of lengths, and each list's instances.
    fn open_scope(
        &mut self,
        item: &Place,
        path: &str,
        lengths: &[(u32, usize)],
        lists_targets: bool,
    ) -> (Place, u32, Vec<std::ops::Range<u32>>) {
        if lengths.iter().any(|&(_, length)| length > MAX_ITEMS_SEEN) {
            self.notes.insert(format!(
                "lists and maps are learned from their first {MAX_ITEMS_SEEN} items, and cut to {MAX_LENGTH}"
            ));
        }
        let texts =
            lengths.iter().map(|&(instance, length)| (instance, length.min(MAX_LENGTH).to_string().into())).collect();
        let holds = if lists_targets { Holds::TargetCount } else { Holds::Length };
        let length = self.add_column(&Place { path: format!("{path}#"), ..item.clone() }, holds, texts);
        let scope = self.columns.outer_scopes.len() as u32;
        self.columns.outer_scopes.push(item.scope);
        let instances = &mut self.columns.instances;
        let add = |&(outer, length): &(u32, usize)| {
            let (first, &Instance { row, nth_target, .. }) = (instances.len() as u32, &instances[outer as usize]);
            self.items_by_row[row as usize] += if lists_targets { MAX_LENGTH } else { length.min(MAX_LENGTH) };
            let item = |index| Instance {
                row,
                outer: Some(outer),
                scope,
                position: position(index, length),
                nth_target: if lists_targets { index } else { nth_target },
            };
            instances.extend((0..length.min(MAX_ITEMS_SEEN)).map(item));
            first..instances.len() as u32
        };
        (Place { scope, ..item.clone() }, length, lengths.iter().map(add).collect())
    }
}

fn items(length: u32, shapes: impl Iterator<Item = u32>) -> Items {
    let mut seen = BTreeSet::new();
    Items { length, shapes: shapes.filter(|&shape| seen.insert(shape)).collect() }
}
