//! A recipe as flat arrays, for drawing quickly.

use foldhash::HashMap;

use super::choice::{Choice, Choices};
use super::conditions::Conditions;
use super::seed::Seeding;
use crate::encode::is_plain_everywhere;
use crate::layout::{Role, TimeForm};
use crate::records::Recipe;
use crate::records::buffer::{Buffer, Span};
use crate::records::dice::hash;
use crate::records::recipe::{
    Alphabet, Counter, Distinct, Field, Form, Items, Key, Member, Parent, Piece, Range, Shape,
};
use crate::records::spell::Room;
use crate::text::is_json_number;

#[derive(Default)]
pub struct Program {
    pub shapes: Vec<Shape>,
    pub(super) roots: Vec<u32>,
    pub(super) shape_field: u32,
    pub(super) most_items: u32,
    pub(super) target_separator: Option<char>,
    pub(super) fields: Vec<CompiledField>,
    pub(super) choices: Choices,
    pub(super) conditions: Conditions,
    /// The fields' [`Parent`]s, as places among a record's [`parent_place`]s.
    pub(super) parents: Vec<u32>,
    /// The keys of [`Seeding::Shared`].
    pub(super) shared_keys: Vec<Key>,
    pub(super) forms: Vec<CompiledForm>,
    pub(super) words: Vec<CompiledForm>,
    pub(super) steps: Vec<Step>,
    pub(super) ranges: Vec<Range>,
    /// By field.
    pub(super) times: Vec<Option<TimeForm>>,
    /// Every text that is always the same.
    pub(super) texts: Buffer,
    /// By shape, the fields within it that are in none of its lists, in the order of drawing.
    fields_of: Vec<Vec<u32>>,
}

/// Some neighbours in one of the program's lists.
#[derive(Clone, Copy, Default)]
pub(super) struct Slice {
    start: u32,
    end: u32,
}

impl Slice {
    fn added<T>(list: &mut Vec<T>, items: impl IntoIterator<Item = T>) -> Self {
        let start = list.len() as u32;
        list.extend(items);
        Self { start, end: list.len() as u32 }
    }

    #[inline]
    pub fn of<T>(self, list: &[T]) -> &[T] {
        &list[self.start as usize..self.end as usize]
    }
}

pub(super) struct CompiledField {
    pub salt: u64,
    pub forms: Slice,
    pub parents: Slice,
    /// The root of its conditions.
    pub tables: u32,
    pub quotes_fields: bool,
    pub seeding: Seeding,
    pub words: Option<Box<(Choice, Slice)>>,
    pub numbering: Option<Box<Numbering>>,
}

/// What the few fields have whose values are counted out.
#[derive(Default)]
pub(super) struct Numbering {
    pub distinct: Option<Distinct>,
    pub counter: Option<Counter>,
    pub wraps_after: Option<u64>,
    pub highest_serial: i128,
    /// By form, with a field that keeps its values apart when the room has run out.
    pub rooms: Vec<(Room, Option<u32>)>,
}

#[derive(Clone, Copy)]
pub(super) struct CompiledForm {
    pub group: u8,
    pub known: Known,
    pub making: Making,
}

/// What is known of every text of a form, and so need not be checked in each.
#[derive(Clone, Copy, Default)]
pub struct Known {
    /// It is ASCII that needs no escape in JSON and no quotes or guard in a usual table.
    pub is_plain: bool,
    pub is_json_number: bool,
}

impl Known {
    fn of(pieces: &[Piece], may_grow: bool) -> Self {
        let mut example = String::new();
        for piece in pieces {
            match piece {
                Piece::Text(text) => example.push_str(text),
                Piece::Letters(_, 0) => {}
                Piece::Letters(alphabet, _) if alphabet.is_ascii() => example.push('x'),
                // A sign at the front is harmless only if the whole text is a number.
                Piece::Number(range) | Piece::Serial(range) if range.low >= 0 || pieces.len() == 1 => example.push('x'),
                _ => return Self::default(),
            }
        }
        let is_json_number = match pieces {
            [Piece::Text(text)] => is_json_number(text.as_bytes()),
            [Piece::Number(_) | Piece::Serial(_)] => !may_grow,
            _ => false,
        };
        Self { is_plain: is_plain_everywhere(example.as_bytes()), is_json_number }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Making {
    Fixed(Span),
    Drawn(Slice),
    /// With its own seed.
    StandIn(Slice, u64),
}

/// A [`Piece`] in a few bytes. Its number is the index of its range, where it has one.
#[derive(Clone, Copy)]
pub(super) enum Step {
    Text(Span),
    Letters(Alphabet, u32),
    Number(u32),
    Serial(u32),
    Prose(u32),
    Time(u32),
    Id(Role),
    IdHead(Role),
    IdTail(Role),
    Node(Role, u32),
    Field(u32),
    TargetCount,
    ItemNumber { first: u8, digits: u8 },
}

/// Where a parent's value stands in one list of all that a record has.
#[inline]
pub(super) fn parent_place(parent: Parent) -> usize {
    match parent {
        Parent::Kind => 0,
        Parent::Position => 1,
        Parent::Class(Role::Source) => 2,
        Parent::Class(Role::Target) => 3,
        Parent::Class(Role::Time) => 4,
        Parent::Form(field) => 5 + 2 * field as usize,
        Parent::Group(field) => 6 + 2 * field as usize,
    }
}

impl Program {
    pub fn new(recipe: &Recipe) -> Self {
        let Recipe { shape_field, most_items, target_separator, .. } = *recipe;
        let program = Self {
            shapes: recipe.shapes.clone(),
            roots: recipe.roots.clone(),
            shape_field,
            most_items,
            target_separator,
            times: recipe.fields.iter().map(|field| field.time.clone()).collect(),
            fields_of: fields_by_shape(recipe),
            ..Self::default()
        };
        let mut compiler = Compiler { program, spans: HashMap::default() };
        compiler.program.fields = recipe.fields.iter().map(|field| compiler.field(field, &recipe.fields)).collect();
        compiler.program
    }

    #[inline]
    pub(super) fn fields_of(&self, shape: u32) -> &[u32] {
        &self.fields_of[shape as usize]
    }

    #[inline]
    pub(super) fn steps_of(&self, form: &CompiledForm) -> &[Step] {
        match form.making {
            Making::Fixed(_) => &[],
            Making::Drawn(steps) | Making::StandIn(steps, _) => steps.of(&self.steps),
        }
    }
}

/// A unique field that the form quotes, unless the form has too few texts for the items that share that field.
fn unique_quoted(form: &Form, field: &Field, all: &[Field]) -> Option<u32> {
    let keeps_apart = |&other: &usize| match (field.distinct, all[other].distinct) {
        (Some(Distinct::Records(items)), Some(Distinct::Records(others))) => {
            items == others || u64::from(items) <= Room::of(&form.pieces).counted
        }
        _ => false,
    };
    form.quoted_fields().find(keeps_apart).map(|other| other as u32)
}

struct Compiler<'a> {
    program: Program,
    spans: HashMap<&'a str, Span>,
}

impl<'a> Compiler<'a> {
    fn field(&mut self, field: &'a Field, all: &[Field]) -> CompiledField {
        let pieces = || field.forms.iter().flat_map(|form| &form.pieces);
        let form = |Form { pieces, seed, group }: &'a Form| CompiledForm {
            group: *group,
            known: Known::of(pieces, field.distinct.is_some()),
            making: self.making(pieces, *seed),
        };
        let forms: Vec<_> = field.forms.iter().map(form).collect();
        let word = |(pieces, _): &'a (Vec<Piece>, u32)| CompiledForm {
            group: 0,
            known: Known::default(),
            making: self.making(pieces, None),
        };
        let words: Vec<_> = field.words.iter().map(word).collect();
        let Program { choices, conditions, .. } = &mut self.program;
        let of_words = choices.add((0..).zip(field.words.iter().map(|&(_, weight)| weight)));
        let serials =
            pieces().filter_map(|piece| if let Piece::Serial(range) = piece { Some(range.high) } else { None });
        let Field { distinct, counter, wraps_after, .. } = *field;
        let highest_serial = serials.max();
        let is_numbered = distinct.is_some() || counter.is_some() || wraps_after.is_some() || highest_serial.is_some();
        let rooms = field.forms.iter().map(|form| (Room::of(&form.pieces), unique_quoted(form, field, all)));
        let places = field.parents.iter().map(|&parent| parent_place(parent) as u32);
        CompiledField {
            salt: hash(field.path.as_bytes()),
            tables: conditions.add(&field.tables, choices),
            forms: Slice::added(&mut self.program.forms, forms),
            parents: Slice::added(&mut self.program.parents, places),
            quotes_fields: field.forms.iter().flat_map(Form::quoted_fields).next().is_some(),
            seeding: Seeding::new(field.owner.as_ref(), &mut self.program.shared_keys),
            words: (!words.is_empty()).then(|| (of_words, Slice::added(&mut self.program.words, words)).into()),
            numbering: is_numbered.then(|| {
                let (highest_serial, rooms) = (highest_serial.unwrap_or(0), rooms.collect());
                Numbering { distinct, counter, wraps_after, highest_serial, rooms }.into()
            }),
        }
    }

    fn making(&mut self, pieces: &'a [Piece], seed: Option<u64>) -> Making {
        let steps: Vec<Step> = pieces.iter().map(|piece| self.step(piece)).collect();
        match (&steps[..], seed) {
            ([], _) => Making::Fixed(Span::default()),
            (&[Step::Text(span)], _) => Making::Fixed(span),
            (_, None) => Making::Drawn(Slice::added(&mut self.program.steps, steps)),
            (_, Some(seed)) => Making::StandIn(Slice::added(&mut self.program.steps, steps), seed),
        }
    }

    fn step(&mut self, piece: &'a Piece) -> Step {
        let Program { texts, ranges, .. } = &mut self.program;
        let mut index_of = |range| Slice::added(ranges, [range]).start;
        match *piece {
            Piece::Text(ref text) => Step::Text(*self.spans.entry(text).or_insert_with(|| texts.push(text.as_bytes()))),
            Piece::Letters(alphabet, count) => Step::Letters(alphabet, count),
            Piece::Number(range) => Step::Number(index_of(range)),
            Piece::Serial(range) => Step::Serial(index_of(range)),
            Piece::Prose(length) => Step::Prose(length),
            Piece::Time(range) => Step::Time(index_of(range)),
            Piece::Id(role) => Step::Id(role),
            Piece::IdHead(role) => Step::IdHead(role),
            Piece::IdTail(role) => Step::IdTail(role),
            Piece::Node(role, node) => Step::Node(role, node),
            Piece::Field(other) => Step::Field(other),
            Piece::ItemNumber { first, digits } => Step::ItemNumber { first, digits },
            Piece::TargetCount => Step::TargetCount,
        }
    }
}

/// Only roots and items get any.
fn fields_by_shape(recipe: &Recipe) -> Vec<Vec<u32>> {
    let (mut by_shape, mut is_done) = (vec![Vec::new(); recipe.shapes.len()], vec![false; recipe.shapes.len()]);
    let mut pending = recipe.roots.clone();
    while let Some(shape) = pending.pop() {
        if !std::mem::replace(&mut is_done[shape as usize], true) {
            collect_fields(&recipe.shapes, shape, &mut by_shape[shape as usize], &mut pending);
            by_shape[shape as usize].sort_unstable();
        }
    }
    by_shape
}

fn collect_fields(shapes: &[Shape], shape: u32, fields: &mut Vec<u32>, item_shapes: &mut Vec<u32>) {
    let add_list = |items: &Items, fields: &mut Vec<u32>, item_shapes: &mut Vec<u32>| {
        fields.push(items.length);
        item_shapes.extend(&items.shapes);
    };
    match &shapes[shape as usize] {
        Shape::Null => {}
        Shape::Leaf(_, field) => fields.push(*field),
        Shape::List(items) => add_list(items, fields, item_shapes),
        Shape::Tuple(inner) => inner.iter().for_each(|&inner| collect_fields(shapes, inner, fields, item_shapes)),
        Shape::Embedded(inner) => collect_fields(shapes, *inner, fields, item_shapes),
        Shape::Entry(key, inner) => {
            fields.push(*key);
            collect_fields(shapes, *inner, fields, item_shapes);
        }
        Shape::Object(members) => members.iter().for_each(|member| match member {
            Member::Named(_, inner) => collect_fields(shapes, *inner, fields, item_shapes),
            Member::Keyed(items) => add_list(items, fields, item_shapes),
        }),
    }
}
