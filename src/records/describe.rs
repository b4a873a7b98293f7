//! A recipe in words, for review before a model leaves production.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::VISIT_GAPS;
use super::buffer::Buffer;
use super::recipe::{Counted, Distinct, Field, Key, Leaf, Member, Parent, Piece, Range, Recipe, Shape};
use super::spell::write_number;
use crate::layout::Role;
use crate::units::format_span;

#[derive(Serialize)]
pub struct Described {
    /// Among the recipe's fields.
    #[serde(skip)]
    pub index: usize,
    pub path: String,
    #[serde(rename = "type")]
    pub kind: &'static str,
    /// Each way in which it is made, with its share, the commonest first.
    pub made: Vec<Way>,
    pub belongs_to: Option<String>,
    pub depends_on: Vec<String>,
    /// All the real text that is held for it: whole values, and parts of them.
    pub values: Vec<String>,
    pub words: Vec<String>,
    /// The least and the greatest number that its ranges can give.
    pub range: Option<[String; 2]>,
}

#[derive(Serialize)]
pub struct Way {
    pub how: String,
    pub share: f64,
}

impl Described {
    /// How it is made, in one line.
    pub fn summary(&self) -> String {
        let way = |way: &Way| {
            if way.share > 0.995 { way.how.clone() } else { format!("{} {:.0}%", way.how, way.share * 100.0) }
        };
        let mut line =
            self.made.iter().filter(|way| way.share >= 0.005).take(4).map(way).collect::<Vec<_>>().join(", ");
        line.extend(self.belongs_to.iter().map(|owner| format!("; belongs to {owner}")));
        line.extend((!self.depends_on.is_empty()).then(|| format!("; follows {}", self.depends_on.join(", "))));
        line
    }
}

/// By field. One path may have several.
pub fn type_names(recipe: &Recipe) -> Vec<&'static str> {
    let mut kinds = vec!["length"; recipe.fields.len()];
    for shape in &recipe.shapes {
        match *shape {
            Shape::Leaf(leaf, field) => kinds[field as usize] = type_name(leaf),
            Shape::Entry(key, _) => kinds[key as usize] = "key",
            _ => {}
        }
    }
    kinds
}

/// In the order of their paths.
pub fn fields(recipe: &Recipe) -> Vec<Described> {
    let kinds = type_names(recipe);
    let indexes = recipe.shape_field as usize + 1..recipe.fields.len();
    let mut fields: Vec<_> = indexes.map(|index| describe(index, kinds[index], recipe)).collect();
    fields.sort_by(|a, b| a.path.cmp(&b.path));
    fields
}

/// The keys that are in no field's path, as their values are always null or empty.
pub fn other_keys(recipe: &Recipe) -> BTreeSet<&str> {
    let in_paths: BTreeSet<&str> =
        recipe.fields.iter().flat_map(|field| field.path.split(['.', ':', '[', '#'])).collect();
    let members =
        recipe.shapes.iter().flat_map(|shape| if let Shape::Object(members) = shape { &members[..] } else { &[] });
    let names = members.filter_map(|member| if let Member::Named(name, _) = member { Some(&**name) } else { None });
    names.filter(|name| !in_paths.contains(name)).collect()
}

fn type_name(leaf: Leaf) -> &'static str {
    match leaf {
        Leaf::Text => "text",
        Leaf::Number | Leaf::Int32 | Leaf::Int64 => "number",
        Leaf::Bool => "boolean",
        Leaf::Bytes => "bytes",
        Leaf::Instant | Leaf::Local => "time",
    }
}

fn describe(index: usize, kind: &'static str, recipe: &Recipe) -> Described {
    let field = &recipe.fields[index];
    let weights = field.tables.iter().find(|table| table.given.is_empty()).map_or(&[][..], |table| &table.weights);
    let total: f64 = weights.iter().map(|&(_, weight)| f64::from(weight)).sum();
    let mut ways = BTreeMap::<String, f64>::new();
    for &(form, weight) in weights {
        let form = &field.forms[form as usize];
        *ways
            .entry(if form.seed.is_some() { "stand-ins".to_owned() } else { how(&form.pieces, field, recipe) })
            .or_default() += f64::from(weight) / total;
    }
    let mut made: Vec<_> = ways.into_iter().map(|(how, share)| Way { how, share }).collect();
    made.sort_by(|a, b| b.share.total_cmp(&a.share));

    let text = |piece: &Piece| if let Piece::Text(text) = piece { Some(text.clone()) } else { None };
    let (whole, parts): (Vec<_>, Vec<_>) =
        field.forms.iter().map(|form| &form.pieces).partition(|pieces| pieces.len() == 1);
    let words = parts.into_iter().chain(field.words.iter().map(|(pieces, _)| pieces)).flatten().filter_map(text);
    let ranges = whole.iter().filter_map(|pieces| {
        if let [Piece::Number(range) | Piece::Serial(range)] = pieces[..] { Some(range) } else { None }
    });
    let bounds = ranges.flat_map(|range| [range.low, range.high].map(|bound| number(bound, range)));
    let by_size = |a: &String, b: &String| a.parse::<f64>().unwrap_or(0.0).total_cmp(&b.parse().unwrap_or(0.0));
    let path = |other: u32| recipe.fields[other as usize].path.clone();
    let parent = |parent: &Parent| match *parent {
        Parent::Kind => "the kind of record".to_owned(),
        Parent::Class(role) => format!("the {}", role.name()),
        Parent::Position => "its place in the list".to_owned(),
        Parent::Group(other) | Parent::Form(other) => path(other),
    };
    let owner = field.owner.as_ref().filter(|owner| owner.loyalty > 0.5).map(|owner| {
        let key = match owner.key {
            Key::Node(role) => format!("the {}", role.name()),
            Key::Pair => "the source and the target".to_owned(),
            Key::Visit(gap) => format!("the source's visit, until a pause of {}", format_span(VISIT_GAPS[gap])),
            Key::Instant => "the instant".to_owned(),
            Key::Stream => "the stream".to_owned(),
            Key::Record => "the record".to_owned(),
            Key::Field(other) => path(other),
        };
        if owner.tenures.is_empty() {
            key
        } else {
            format!("{key}, for about {} records", owner.tenures[owner.tenures.len() / 2])
        }
    });
    let mut depends_on: Vec<String> =
        field.parents.iter().map(parent).filter(|parent| Some(parent) != owner.as_ref()).collect();
    depends_on.dedup();
    Described {
        index,
        path: field.path.clone(),
        kind,
        made,
        depends_on,
        belongs_to: owner,
        values: whole.iter().copied().flatten().filter_map(text).collect::<BTreeSet<_>>().into_iter().collect(),
        words: words.collect::<BTreeSet<_>>().into_iter().collect(),
        range: bounds.clone().min_by(by_size).zip(bounds.max_by(by_size)).map(Into::into),
    }
}

pub(super) fn number(bound: i128, range: Range) -> String {
    let mut digits = Buffer::default();
    write_number(bound * 10i128.pow(range.zeros.into()), range.decimals, &mut digits);
    String::from_utf8_lossy(digits.as_bytes()).into_owned()
}

/// What a piece repeats, if it is neither kept nor drawn.
pub(super) fn quoted(piece: &Piece, recipe: &Recipe) -> Option<String> {
    match piece {
        Piece::Id(role) => Some(format!("the {}", role.name())),
        Piece::IdHead(role) | Piece::IdTail(role) => Some(format!("a part of the {}", role.name())),
        Piece::Node(..) => Some("another node's id".to_owned()),
        Piece::ItemNumber { .. } => Some("the item's number".to_owned()),
        Piece::Field(other) => Some(recipe.fields[*other as usize].path.clone()),
        _ => None,
    }
}

fn how(pieces: &[Piece], field: &Field, recipe: &Recipe) -> String {
    let quoted = |piece: &Piece| quoted(piece, recipe);
    match (pieces, field.counter, field.distinct) {
        ([], ..) => "empty".to_owned(),
        ([Piece::Text(_)], ..) => "kept values".to_owned(),
        ([Piece::TargetCount], ..) => "the number of targets".to_owned(),
        ([Piece::Time(offsets)], ..) if *offsets == Range::default() => format!("the {}", Role::Time.name()),
        ([Piece::Time(_)], ..) => "an offset from the time".to_owned(),
        ([only], ..) if let Some(what) = quoted(only) => what,
        (_, Some(counter), _) => match counter.counts {
            Counted::Records => "a count of the records".to_owned(),
            Counted::Instants => "a count of the instants".to_owned(),
            Counted::RecordsOfInstant => "a count within the instant".to_owned(),
            Counted::RecordsOfNode(role) => format!("a count of the {}'s records", role.name()),
        },
        (_, _, Some(Distinct::Records(_))) => "made up, never repeated".to_owned(),
        ([Piece::Number(_)], ..) => "drawn from ranges".to_owned(),
        _ if pieces.iter().any(|piece| matches!(piece, Piece::Prose(_))) => "common and made-up words".to_owned(),
        _ => pieces.iter().find_map(quoted).map_or("made up".to_owned(), |what| format!("text around {what}")),
    }
}
