//! A recipe, arranged for drawing quickly.

use std::sync::Arc;

use foldhash::HashMap;
use smol_str::SmolStr;

use super::choice::Choice;
use crate::records::dice::hash;
use crate::records::recipe::{Counted, Distinct, Field, Form, Items, Member, Piece, Shape};
use crate::records::{Recipe, look};

pub struct Program {
    /// The recipe that it was made from.
    pub origin: Arc<Recipe>,
    pub recipe: Recipe,
    pub(super) fields: Vec<CompiledField>,
    /// By shape, the fields within it that are in none of its lists, in the order of drawing.
    fields_of: Vec<Vec<u32>>,
}

pub(super) struct CompiledField {
    pub salt: u64,
    pub forms: Vec<CompiledForm>,
    pub words: Choice,
    pub fixed_words: Vec<Option<SmolStr>>,
    pub highest_serial: i128,
    unconditional: Choice,
    /// By the first parent's value.
    by_first: Vec<Option<Choice>>,
    by_several: HashMap<u64, Choice>,
}

pub(super) struct CompiledForm {
    /// If it is always the same. A short text lies here, and spares three cache misses.
    pub text: Option<SmolStr>,
    pub group: u8,
    pub quoted: Box<[u32]>,
    pub room: u64,
    pub is_plain: bool,
}

/// The parents' values as one number, which differs with their count too.
#[inline]
fn joined(given: &[u16]) -> u64 {
    given.iter().fold(0, |key, &value| key << u16::BITS | (u64::from(value) + 1))
}

/// The text of pieces that are all text.
fn fixed_text(pieces: &[Piece]) -> Option<SmolStr> {
    pieces.iter().map(|piece| if let Piece::Text(text) = piece { Some(text.as_str()) } else { None }).collect()
}

impl CompiledField {
    fn new(field: &Field) -> Self {
        let form = |Form { pieces, group, .. }: &Form| CompiledForm {
            text: fixed_text(pieces),
            group: *group,
            quoted: pieces
                .iter()
                .filter_map(|piece| if let Piece::Field(other) = piece { Some(*other) } else { None })
                .collect(),
            room: look::room(pieces),
            is_plain: pieces.iter().all(|piece| match piece {
                Piece::Text(text) => text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte)),
                Piece::Letters(alphabet, _) => alphabet.is_ascii(),
                piece => matches!(piece, Piece::Number(_) | Piece::Serial(_)),
            }),
        };
        let mut compiled = Self {
            salt: hash(field.path.as_bytes()),
            forms: field.forms.iter().map(form).collect(),
            words: Choice::new((0..).zip(field.words.iter().map(|&(_, weight)| weight))),
            fixed_words: field.words.iter().map(|(pieces, _)| fixed_text(pieces)).collect(),
            highest_serial: field
                .forms
                .iter()
                .flat_map(|form| &form.pieces)
                .filter_map(|piece| if let Piece::Serial(range) = piece { Some(range.high) } else { None })
                .max()
                .unwrap_or(0),
            unconditional: Choice::default(),
            by_first: Vec::new(),
            by_several: HashMap::default(),
        };
        for table in &field.tables {
            let choice = Choice::new(table.weights.iter().copied());
            match table.given[..] {
                [] => compiled.unconditional = choice,
                [value] => {
                    compiled.by_first.resize_with(compiled.by_first.len().max(usize::from(value) + 1), || None);
                    compiled.by_first[usize::from(value)] = Some(choice);
                }
                _ => drop(compiled.by_several.insert(joined(&table.given), choice)),
            }
        }
        compiled
    }

    #[inline]
    pub fn choice(&self, given: &[u16]) -> &Choice {
        let by_several = (2..=given.len()).rev().find_map(|count| self.by_several.get(&joined(&given[..count])));
        by_several.or_else(|| self.by_first.get(usize::from(*given.first()?))?.as_ref()).unwrap_or(&self.unconditional)
    }
}

impl Program {
    /// `serial_fields` are the first that a run has had of each path. A later recipe goes on with them, so that
    /// counters do not step back and unique values do not return.
    pub fn new(origin: &Arc<Recipe>, serial_fields: &mut HashMap<String, Field>) -> Self {
        let mut recipe = Recipe::clone(origin);
        let kinds = crate::records::describe::type_names(origin);
        for (index, field) in recipe.fields.iter_mut().enumerate().skip(1) {
            let counts_all =
                field.counter.is_some_and(|counter| matches!(counter.counts, Counted::Records | Counted::Instants));
            let mut pieces = field.forms.iter().flat_map(|form| &form.pieces);
            let stands_alone = pieces.all(|piece| {
                matches!(piece, Piece::Text(_) | Piece::Letters(..) | Piece::Number(_) | Piece::Serial(_))
            });
            if stands_alone && (counts_all || matches!(field.distinct, Some(Distinct::Records(_)))) {
                let first =
                    serial_fields.entry(format!("{} {}", field.path, kinds[index])).or_insert_with(|| field.clone());
                if first.forms != field.forms || first.counter != field.counter {
                    let tables = first.tables.iter().filter(|table| table.given.is_empty()).cloned().collect();
                    *field = Field { tables, parents: Vec::new(), owner: None, ..first.clone() };
                }
            }
        }
        let mut program = Self {
            origin: origin.clone(),
            fields: recipe.fields.iter().map(CompiledField::new).collect(),
            fields_of: vec![Vec::new(); recipe.shapes.len()],
            recipe,
        };
        let mut pending = program.recipe.roots.clone();
        let mut is_done = vec![false; program.fields_of.len()];
        while let Some(shape) = pending.pop() {
            if !std::mem::replace(&mut is_done[shape as usize], true) {
                let mut fields = Vec::new();
                collect_fields(&program.recipe.shapes, shape, &mut fields, &mut pending);
                fields.sort_unstable();
                program.fields_of[shape as usize] = fields;
            }
        }
        program
    }

    #[inline]
    pub(super) fn fields_of(&self, shape: u32) -> &[u32] {
        &self.fields_of[shape as usize]
    }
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
