//! Learns each column in turn: the forms of its cells, their owner, and their parents.

mod dependence;
mod forms;
mod identity;

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::columns::{Column, Columns, Holds};
use super::owners::{self, Belonging};
use super::quotes::{self, Origin, Quotes};
use super::text::{Lexicon, Token, tokens};
use super::{Material, item_numbers};
use crate::privacy::rules::Treatment;
use crate::records::recipe::{Field, Form, Leaf};

pub struct Learner<'a> {
    material: &'a Material<'a>,
    columns: &'a Columns<'a>,
    /// By column and cell.
    tokens: Vec<Vec<Vec<Token<'a>>>>,
    lexicon: Lexicon<'a>,
    /// A number for each private value that has a stand-in, which is the same in every field.
    stand_ins: HashMap<&'a str, u64>,
    records: f64,
    learned: Vec<Learned>,
    notes: BTreeSet<String>,
}

struct Learned {
    field: Field,
    /// By cell. `None` for one that no form may stand for.
    forms: Vec<Option<u32>>,
}

/// A column on its way to a field.
#[derive(Default)]
struct Draft {
    field: Field,
    cells: Vec<DraftCell>,
    belonging: Option<Belonging>,
}

#[derive(Clone, Default)]
struct DraftCell {
    form: Option<Form>,
    /// Its value is not kept, but made up.
    is_hidden: bool,
}

impl<'a> Learner<'a> {
    /// `records` is how many the window has.
    pub fn new(material: &'a Material<'a>, columns: &'a Columns<'a>, records: f64) -> Self {
        let of_column = |(column, quotes): (&'a Column<'a>, Vec<Quotes>)| {
            let naming = material.population.as_named_in(column.values.iter().map(|value| &*value.text));
            let is_unmasked = |other: u32| columns.all[other as usize].treatment != Treatment::Mask;
            let is_text =
                matches!(column.holds, Holds::Value(leaf) if leaf != Leaf::Bool) || column.holds == Holds::Length;
            let of_cell = |(&cell, mut quotes): (_, Quotes)| {
                if column.value(cell).treatment == Treatment::Mask {
                    quotes.retain(|(_, origin)| !matches!(*origin, Origin::Column(other) if is_unmasked(other)));
                }
                if is_text { tokens(column.text(cell), &quotes, naming, columns.policy) } else { Vec::new() }
            };
            let mut tokens: Vec<_> = column.cells.iter().zip(quotes).map(of_cell).collect();
            item_numbers::mark(column, columns, &mut tokens);
            tokens
        };
        let tokens: Vec<Vec<Vec<Token<'a>>>> = columns.all.iter().zip(quotes::find(columns)).map(of_column).collect();
        let of_text = columns.all.iter().zip(&tokens);
        let of_text = of_text.filter(|(column, _)| column.holds == Holds::Value(Leaf::Text) && !column.is_numeric());
        let texts: Vec<_> = of_text
            .flat_map(|(column, tokens)| {
                column.cells.iter().zip(tokens).filter(|&(&cell, _)| column.value(cell).treatment != Treatment::Mask)
            })
            .map(|(&cell, tokens)| (&tokens[..], columns.row(cell).sender()))
            .collect();
        let lexicon = Lexicon::new(texts.iter().copied());
        Self {
            material,
            columns,
            lexicon,
            tokens,
            stand_ins: HashMap::default(),
            records,
            learned: Vec::new(),
            notes: BTreeSet::new(),
        }
    }

    pub fn learn_all(mut self, notes: &mut Vec<String>) -> Vec<Field> {
        for index in 0..self.columns.all.len() {
            let mut draft = self.draft(index);
            let is_private = draft.cells.iter().filter(|cell| cell.is_hidden).count() * 2 > draft.cells.len();
            let varies = is_private || draft.cells.iter().any(|cell| cell.form != draft.cells[0].form);
            if draft.field.counter.is_none() && varies {
                draft.belonging = owners::find(index, self.columns, is_private);
            }
            self.settle_identity(index, &mut draft);
            let forms = self.number_forms(index, &mut draft);
            self.find_parents(index, &mut draft, &forms);
            self.learned.push(Learned { field: draft.field, forms });
            self.tokens[index] = Vec::new();
        }
        notes.extend(self.notes);
        self.learned.into_iter().map(|learned| learned.field).collect()
    }
}
