//! How whole records are made, as plain data.
//!
//! Model files store this as JSON, so its names are a stored format: add to them, and never change one.
//! Every index points to an earlier item of its list.

use serde::{Deserialize, Serialize};

use crate::event::Nanos;
use crate::layout::{ByRole, Role, TimeForm};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Recipe {
    /// In the order in which they are drawn.
    pub fields: Vec<Field>,
    pub shapes: Vec<Shape>,
    /// Each is a tuple of the key, the headers and the value.
    pub roots: Vec<u32>,
    /// The field whose choice of form is the choice among the roots. Those before it are coarser outlines of the shape.
    #[serde(default)]
    pub shape_field: u32,
    pub classes: ByRole<Classes>,
    pub extras: Extras,
    pub style: JsonStyle,
    pub target_separator: Option<char>,
    /// No record gets more items in all its lists.
    pub most_items: u32,
    pub sampled_records: u64,
    /// What was simplified, in words.
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Shape {
    Null,
    Leaf(Leaf, u32),
    Object(Vec<Member>),
    /// A list in which each place has its own meaning, such as a table's row.
    Tuple(Vec<u32>),
    List(Items),
    /// An item of a map: the field of its key, and its value's shape.
    Entry(u32, u32),
    /// JSON within a text.
    Embedded(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Leaf {
    Text,
    Number,
    Bool,
    /// Drawn in hex.
    Bytes,
    /// Drawn in nanoseconds, as is `Local`.
    Instant,
    Local,
    /// A key or a header of four bytes, or eight.
    Int32,
    Int64,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Member {
    Named(String, u32),
    /// Entries whose keys are data.
    Keyed(Items),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Items {
    /// The field that says how many there are.
    pub length: u32,
    /// The first items have these in turn, and the rest any of them.
    pub shapes: Vec<u32>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Field {
    /// As a flag would name it, with `[]` for any item, `*` for any key and `#` for a length.
    pub path: String,
    pub forms: Vec<Form>,
    /// What the choice of form depends on, the most telling first.
    pub parents: Vec<Parent>,
    /// One has no condition. Of those that apply, the one with the most conditions is used.
    pub tables: Vec<Table>,
    pub owner: Option<Owner>,
    /// No two of these have the same value.
    pub distinct: Option<Distinct>,
    pub counter: Option<Counter>,
    /// The greatest integer that its type holds. Numbers go on from 0 after it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub wraps_after: Option<u64>,
    pub time: Option<TimeForm>,
    /// The words of [`Piece::Prose`], each with what follows it and with its weight.
    pub words: Vec<(Vec<Piece>, u32)>,
}

/// A value, or many that look alike.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Form {
    pub pieces: Vec<Piece>,
    /// With one, it is always made up in the same way, and so stands in for one private value.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
    /// Similar forms share a group, on which other fields may depend.
    pub group: u8,
}

impl Form {
    /// Whether it stands for numbers or times that may not be kept.
    pub fn is_range(&self) -> bool {
        matches!(self.pieces[..], [Piece::Number(range) | Piece::Time(range)] if range.low < range.high)
    }

    /// Whether nothing in it is drawn in a private value's place.
    pub fn is_public(&self) -> bool {
        self.pieces.iter().all(|piece| match piece {
            Piece::Letters(..) | Piece::Serial(_) | Piece::Prose(_) => false,
            Piece::Number(range) | Piece::Time(range) => range.low == range.high && range.zeros == 0,
            _ => true,
        })
    }

    pub fn quoted_fields(&self) -> impl Iterator<Item = usize> {
        self.pieces
            .iter()
            .filter_map(|piece| if let Piece::Field(other) = piece { Some(*other as usize) } else { None })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Piece {
    /// The only piece that holds anything real.
    Text(String),
    Letters(Alphabet, u32),
    Number(Range),
    /// One of these integers for each serial number, and then those above.
    Serial(Range),
    /// About so many bytes of the field's words.
    Prose(u32),
    /// The record's time, and so many nanoseconds.
    Time(Range),
    Id(Role),
    /// The part of an id before or after its first `/`, `:` or `@`.
    IdHead(Role),
    IdTail(Role),
    /// The id of another node.
    Node(Role, u32),
    Field(u32),
    TargetCount,
    /// Counts the items of a list, with zeros before it up to so many digits.
    ItemNumber {
        first: u8,
        digits: u8,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Alphabet {
    Digits,
    Lower,
    Upper,
    LowerAndDigits,
    UpperAndDigits,
    Mixed,
    LowerHex,
    UpperHex,
    /// What a UUID's fourth group may begin with.
    UuidVariant,
    /// Letters that take two bytes in UTF-8, or three.
    TwoBytes,
    ThreeBytes,
    /// From a to f.
    LowerHexLetters,
    UpperHexLetters,
}

/// An integer from `low` to `high`, followed by `zeros` zeros, of whose digits the last `decimals` follow a point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Range {
    pub low: i128,
    pub high: i128,
    pub zeros: u8,
    pub decimals: u8,
}

impl Owner {
    pub fn outright(key: Key) -> Self {
        Self { key, loyalty: 1.0, tenures: Vec::new(), kinship: 0.0 }
    }
}

impl Range {
    pub fn of_integers(low: i128, high: i128) -> Self {
        Self { low, high, ..Self::default() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Parent {
    Kind,
    Class(Role),
    /// Whether an item is its list's first, its last, both or neither.
    Position,
    /// The group of another field's form, or the form itself, counted from 1. It is 0 if the field is absent.
    Group(u32),
    Form(u32),
}

pub const MAX_PARENTS: usize = 4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    /// The values of the first parents.
    pub given: Vec<u16>,
    /// Forms, in order, with their weights.
    pub weights: Vec<(u32, u32)>,
}

/// What a value belongs to: records that share the key share the value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Owner {
    pub key: Key,
    /// The share of records that take the key's own value.
    pub loyalty: f64,
    /// If any, the value changes after one of these numbers of the key's records.
    pub tenures: Vec<u32>,
    /// The share of targets that take the value of their [family](super::Occasion::family) and not one of their own.
    #[serde(default)]
    pub kinship: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Key {
    Node(Role),
    Pair,
    /// A source, until it pauses for the gap of this index.
    Visit(usize),
    Instant,
    /// All of a population's records.
    Stream,
    /// All the items of one record.
    Record,
    Field(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Distinct {
    /// Records, or the items of their lists, of which one record has at most so many.
    Records(u32),
    Nodes(Role),
}

/// The number that is drawn is only the start.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Counter {
    pub counts: Counted,
    pub step: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Counted {
    Records,
    Instants,
    RecordsOfInstant,
    RecordsOfNode(Role),
}

/// Nodes by how busy they are in one role. The busiest are each a class of their own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Classes {
    pub busiest: Vec<u32>,
}

impl Classes {
    pub const MAX_BUSIEST: usize = 48;
    pub const COUNT: usize = Self::MAX_BUSIEST + 1 + u64::BITS as usize;

    /// From 1, if the class is that of one of the busiest alone.
    pub fn rank_of(class: u16) -> Option<usize> {
        usize::from(class).checked_sub(u64::BITS as usize).filter(|&rank| rank > 0)
    }

    /// The class of each node, from its number of events.
    pub fn of_each(&self, events: &[u64]) -> Vec<u8> {
        let mut classes: Vec<u8> = events.iter().map(|count| (u64::BITS - count.leading_zeros()) as u8).collect();
        (u64::BITS as u8 + 1..).zip(&self.busiest).for_each(|(class, &node)| classes[node as usize] = class);
        classes
    }
}

/// The records that the fit leaves out, for each record that it has.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Extras {
    pub copies: f64,
    pub tombstones: f64,
    pub repeats: f64,
    /// By the class of the source. Without these, all have the same share.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub repeats_by_class: Vec<f64>,
    pub eventless: f64,
    /// By the class of the target, which is the node that loops.
    pub self_loops: Vec<f64>,
    pub all_self_loops: f64,
    /// The usual time from one record to the next.
    pub gap: Nanos,
    /// Whether a source's events of one time are one record.
    pub lists_targets: bool,
    pub records_per_event: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct JsonStyle {
    /// A space follows each colon and comma.
    pub is_spaced: bool,
    pub escapes_non_ascii: bool,
}

impl Recipe {
    pub fn to_bytes(&self) -> Vec<u8> {
        let json = serde_json::to_vec(self).expect("a recipe has only text for keys");
        zstd::encode_all(&json[..], 3).expect("memory can be written to")
    }

    /// `nodes` is the number of nodes in its part of the model.
    pub fn from_bytes(bytes: &[u8], nodes: usize) -> Option<Self> {
        const MAX_JSON_BYTES: u64 = 512 << 20;
        let mut json = Vec::new();
        std::io::Read::read_to_end(
            &mut std::io::Read::take(zstd::Decoder::new(bytes).ok()?, MAX_JSON_BYTES),
            &mut json,
        )
        .ok()?;
        serde_json::from_slice(&json).ok().filter(|recipe: &Self| recipe.is_sound(nodes))
    }

    /// For a part whose node `n` has become `numbers[n]`.
    pub fn renumbered(&self, numbers: &[u32]) -> Self {
        let mut recipe = self.clone();
        let pieces = recipe.fields.iter_mut().flat_map(|field| &mut field.forms).flat_map(|form| &mut form.pieces);
        let named = pieces.filter_map(|piece| if let Piece::Node(_, node) = piece { Some(node) } else { None });
        let ByRole { source, target, .. } = &mut recipe.classes;
        named.chain(&mut source.busiest).chain(&mut target.busiest).for_each(|node| *node = numbers[*node as usize]);
        recipe
    }
}
