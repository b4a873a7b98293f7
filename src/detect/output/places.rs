//! Where each role is written, by the flags that name the fields or else by the usual names.

use super::Request;
use super::time::TimeChoice;
use crate::detect::envelope::{Filling, change_filling};
use crate::detect::flags::{KeyType, numbered};
use crate::detect::kind::Kind;
use crate::detect::names::{self, Candidate};
use crate::layout::{
    ByRole, Content, Field, Format, IdForm, Part, Place, Quoting, Role, Spelling, Step, Table, TimeForm, TimeUnit,
    dotted,
};
use crate::schema::{LeafType, Shape};
use crate::text::{listed, printable};
use crate::usage::usage;

pub struct Arrangement<'a> {
    times: &'a TimeChoice,
    roles: Vec<Role>,
    /// As flags name them. A column's number describes only the input, and a file has only values.
    places: ByRole<Option<Place>>,
    key_type: Option<KeyType>,
    fields: Vec<Field>,
}

impl<'a> Arrangement<'a> {
    pub fn new(request: &Request<'_>, times: &'a TimeChoice) -> anyhow::Result<Self> {
        let mut places = request.input.places()?;
        for role in Role::ALL {
            places[role].take_if(|place| {
                place.part == Part::Value && place.path.split('+').any(|part| numbered(part).is_some())
            });
            if let Some(place) = places[role].take_if(|place| place.part != Part::Value && request.topic.is_none()) {
                tracing::warn!(
                    "a file has no {}, so the {} is written in the record itself",
                    printable(&place.to_string(), 60),
                    role.name()
                );
            }
        }
        let roles = Role::all(request.has_target).collect();
        Ok(Self { times, roles, places, key_type: request.input.key_type, fields: Vec::new() })
    }

    /// The roles that go in that part, each with its path if a flag gives one.
    fn roles_in(&self, part: &Part) -> Vec<(Role, Option<String>)> {
        let is_there = |role: &&Role| self.places[**role].as_ref().map_or(&Part::Value, |place| &place.part) == part;
        self.roles
            .iter()
            .filter(is_there)
            .map(|&role| (role, self.places[role].as_ref().map(|place| place.path.clone())))
            .collect()
    }

    fn put(&mut self, part: Part, steps: Vec<Step>, role: Role, id: IdForm, time: TimeForm) {
        let content = match role {
            Role::Source => Content::Source(id),
            Role::Target => Content::Target(id),
            Role::Time => Content::Time(time),
        };
        self.fields.push(Field { part, steps, content });
    }

    pub fn put_in_table(&mut self, is_csv: bool) -> Table {
        // A row has every role, even one that is in the key or a header too.
        let in_row =
            |role: Role| self.places[role].clone().filter(|place| place.part == Part::Value).map(|place| place.path);
        let roles: Vec<_> = self.roles.iter().map(|&role| (role, in_row(role))).collect();
        let names: Vec<&str> = roles.iter().map(|(role, path)| path.as_deref().unwrap_or(role.name())).collect();
        for (index, (role, _)) in roles.iter().enumerate() {
            // Edges are in seconds whatever the input was in.
            let in_seconds = !is_csv && !self.times.is_asked;
            let time = if in_seconds {
                self.times.spelled(Spelling::Number(TimeUnit::Seconds))
            } else {
                self.times.any(names[index])
            };
            self.put(Part::Value, vec![Step::Index(index)], *role, IdForm::Text, time);
        }
        let cell = |name: &&str| match name.chars().all(|c| c.is_alphanumeric() || "_.-+@$[]*:/()".contains(c))
            && !name.starts_with('[')
        {
            true => (*name).to_owned(),
            false => format!("\"{}\"", name.replace('"', "\"\"")),
        };
        let header = is_csv.then(|| names.iter().map(cell).collect::<Vec<_>>().join(","));
        Table {
            delimiter: if is_csv { b',' } else { Table::BLANKS },
            header,
            columns: vec![Quoting::Unusual; roles.len()],
        }
    }

    pub fn put_in_json(&mut self) -> anyhow::Result<()> {
        let roles = self.roles_in(&Part::Value);
        roles
            .into_iter()
            .try_for_each(|(role, path)| self.put_at(Part::Value, role, path.as_deref().unwrap_or(role.name()), None))
    }

    pub fn put_in_own_event(&mut self, format: &Format) {
        let (name, time) = match format {
            Format::Avro => ("time", TimeForm::exact(Spelling::Instant)),
            _ => ("time_unix_nanos", TimeForm::whole(TimeUnit::Nanos)),
        };
        for role in self.roles.clone() {
            let name = if role == Role::Time { name } else { role.name() };
            self.put(Part::Value, vec![Step::Name(name.to_owned())], role, IdForm::Text, time.clone());
        }
    }

    pub fn put_in_schema(&mut self, shape: &Shape<'_>) -> anyhow::Result<()> {
        let leaves: Vec<(String, LeafType)> =
            shape.leaves().iter().map(|(steps, leaf)| (without_indexes(steps), *leaf)).collect();
        // Change capture holds the row twice, and a new event is an `after`.
        let is_change = ["before", "after"].into_iter().all(|row| shape.fields().iter().any(|(name, _)| name == row));
        let usable = leaves.iter().filter(|(path, _)| !is_change || path.starts_with("after."));
        let kind = |leaf| match leaf {
            LeafType::Timestamp | LeafType::LocalTimestamp => Kind::Date,
            LeafType::Day => Kind::Day,
            _ => Kind::Epoch,
        };
        let candidates: Vec<_> = usable.map(|(name, leaf)| Candidate { name, kind: kind(*leaf) }).collect();
        let position =
            |place: &Place| candidates.iter().position(|candidate| candidate.name == place.path).unwrap_or(usize::MAX);
        let taken = self.places.each_ref().map(|place| place.as_ref().map(position));
        let matches = names::matches(&candidates, &taken, self.roles.contains(&Role::Target));
        let has_telling_time = matches!(matches.time[..], [only] if candidates[only].kind != Kind::Day);
        for (role, path) in self.roles_in(&Part::Value) {
            let unclear = |why| {
                usage(format!("in the schema, {why}. Its fields are: {}", listed(leaves.iter().map(|(path, _)| path))))
            };
            let guessed = match path.as_deref() {
                Some(path) => path,
                None if role == Role::Time && is_change && !has_telling_time => "source.ts_ms",
                None => candidates[names::only(role, &matches[role], &candidates).map_err(unclear)?].name,
            };
            if path.is_none() && guessed != role.name() {
                tracing::info!(
                    "writing the {} in {}; {} changes that",
                    role.name(),
                    printable(guessed, 60),
                    role.flag()
                );
            }
            self.put_at(Part::Value, role, guessed, Some(shape))?;
        }
        if is_change {
            self.fill_change(shape);
        }
        Ok(())
    }

    fn fill_change(&mut self, shape: &Shape<'_>) {
        let top = shape.fields().into_iter().map(|(name, field)| (vec![Step::Name(name)], field));
        let of_source = shape.field("source").map(|source| source.fields()).unwrap_or_default().into_iter();
        let of_source = of_source.map(|(name, field)| (vec![Step::Name("source".to_owned()), Step::Name(name)], field));
        for (steps, field) in top.chain(of_source) {
            let content = match (change_filling(&dotted(&steps)), field.leaf_type()) {
                _ if self.fields.iter().any(|known| known.part == Part::Value && known.steps.starts_with(&steps)) => {
                    continue;
                }
                (Some(Filling::Fixed(json)), _) => Content::Constant(json),
                (Some(Filling::Time(unit)), LeafType::Int64) => Content::Time(TimeForm::whole(unit)),
                (Some(Filling::Time(_)), LeafType::Timestamp) => Content::Time(TimeForm::exact(Spelling::Instant)),
                _ => continue,
            };
            self.fields.push(Field { part: Part::Value, steps, content });
        }
    }

    pub fn has_role_in_key(&self) -> bool {
        !self.roles_in(&Part::Key).is_empty()
    }

    /// Returns the key's format if it has no schema. With a schema and no role for it, it holds the source.
    pub fn put_in_key(&mut self, shape: Option<&Shape<'_>>, has_schema: bool) -> anyhow::Result<Format> {
        let roles =
            Some(self.roles_in(&Part::Key)).filter(|roles| !roles.is_empty()).unwrap_or(vec![(Role::Source, None)]);
        let only_leaf =
            shape.and_then(|shape| <[_; 1]>::try_from(shape.leaves()).ok()).map(|[(steps, _)]| dotted(&steps));
        let is_scalar = !has_schema && roles.iter().all(|(_, path)| path.as_deref().is_none_or(str::is_empty));
        for (role, path) in roles {
            let path = path.filter(|path| !path.is_empty()).or_else(|| only_leaf.clone()).unwrap_or_default();
            match self.key_type.filter(|_| is_scalar) {
                Some(KeyType::Int) => self.put(Part::Key, Vec::new(), role, IdForm::Int32, self.times.any("")),
                Some(KeyType::Long) => self.put(
                    Part::Key,
                    Vec::new(),
                    role,
                    IdForm::Int64,
                    TimeForm::exact(Spelling::Int64(TimeUnit::Millis)),
                ),
                Some(KeyType::Bytes) => self.put(Part::Key, Vec::new(), role, IdForm::Bytes, self.times.any("")),
                _ => self.put_at(Part::Key, role, &path, shape)?,
            }
        }
        Ok(if is_scalar { Format::Scalar } else { Format::Json })
    }

    fn put_at(&mut self, part: Part, role: Role, path: &str, shape: Option<&Shape<'_>>) -> anyhow::Result<()> {
        if let Some((date, clock)) = path.split_once('+').filter(|_| role == Role::Time) {
            for (path, pattern) in [(date, "%Y-%m-%d"), (clock, "%H:%M:%S%.f")] {
                let time = self.times.spelled(Spelling::Pattern(pattern.to_owned()));
                self.put(part.clone(), resolve(path, shape, role)?.0, role, IdForm::Text, time);
            }
            return Ok(());
        }
        let (steps, leaf) = resolve(path, shape, role)?;
        let unsuited =
            || usage(format!("the type of the schema's field `{}` does not suit {}", printable(path, 60), role.flag()));
        let time = match leaf.filter(|_| role == Role::Time) {
            Some(leaf) => self.times.in_schema(path, leaf).ok_or_else(unsuited)?,
            None => self.times.any(path),
        };
        self.put(part, steps, role, IdForm::Text, time);
        Ok(())
    }

    /// Adds the roles that go in headers or the timestamp.
    pub fn finish(mut self) -> anyhow::Result<Vec<Field>> {
        for role in self.roles.clone() {
            match self.places[role].clone().map(|place| place.part) {
                Some(Part::Timestamp) if role != Role::Time => {
                    return Err(usage(format!("{} cannot be kafka:timestamp", role.flag())));
                }
                Some(Part::Header(name)) => {
                    self.put(Part::Header(name.clone()), Vec::new(), role, IdForm::Text, self.times.text(&name))
                }
                Some(Part::Timestamp) => {
                    self.put(Part::Timestamp, Vec::new(), role, IdForm::Text, TimeForm::exact(Spelling::Instant))
                }
                _ => {}
            }
        }
        Ok(self.fields)
    }
}

fn without_indexes(steps: &[Step]) -> String {
    dotted(&steps.iter().filter(|step| !matches!(step, Step::Index(_))).cloned().collect::<Vec<_>>())
}

/// The steps of a flag's path, and the type at its end if a schema states one. A list that the path passes
/// through gets one item, and a text that it goes on past holds JSON.
fn resolve(path: &str, shape: Option<&Shape<'_>>, role: Role) -> anyhow::Result<(Vec<Step>, Option<LeafType>)> {
    let with_dots = path
        .strip_prefix("$.")
        .unwrap_or(path)
        .replace("[]", ".0")
        .replace("[*]", ".0")
        .replace('[', ".")
        .replace(']', "");
    let (mut steps, mut shape) = (Vec::new(), shape.cloned());
    let mut names = with_dots.split('.').filter(|_| !path.is_empty()).peekable();
    loop {
        // In JSON, a number that comes first can only be a name.
        let index =
            names.peek().and_then(|name| name.parse::<usize>().ok()).filter(|_| shape.is_some() || !steps.is_empty());
        if let Some(item) = shape.as_ref().and_then(Shape::item) {
            names.next_if(|_| index.is_some());
            steps.push(Step::Index(index.unwrap_or(0)));
            shape = Some(item);
            continue;
        }
        let Some(name) = names.next() else { return Ok((steps, shape.map(|shape| shape.leaf_type()))) };
        match shape.take().map(|outer| (outer.field(name), outer)) {
            Some((Some(field), _)) => shape = Some(field),
            Some((None, outer)) if outer.leaf_type() == LeafType::Text => steps.push(Step::Embedded),
            Some((None, outer)) => {
                let (path, fields) = (printable(path, 60), listed(outer.fields().iter().map(|(name, _)| name)));
                return Err(usage(format!(
                    "the schema has no field `{path}` for {}; there it has: {fields}",
                    role.flag()
                )));
            }
            None => {}
        }
        steps.push(index.filter(|_| shape.is_none()).map_or_else(|| Step::Name(name.to_owned()), Step::Index));
    }
}
