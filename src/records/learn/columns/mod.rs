//! The sample as columns: one for each path and type, in the order in which they will be drawn.

mod cutter;
mod outlines;

use std::borrow::Cow;
use std::cmp::Reverse;

use foldhash::HashMap;

use self::cutter::Cutter;
use super::Material;
use super::numbers::Decimal;
use super::rows::{Row, Rows};
use crate::detect::names::is_of_an_id;
use crate::layout::{Content, Role};
use crate::privacy::Policy;
use crate::privacy::rules::Treatment;
use crate::privacy::threshold::{Usage, Use};
use crate::records::recipe::{Leaf, Member, Shape};
use crate::text::words;

/// A record, or an item of one of its lists. The first are the records, in order.
pub struct Instance {
    pub row: u32,
    pub outer: Option<u32>,
    /// The list that it is an item of, or 0.
    pub scope: u32,
    /// Within that list.
    pub index: usize,
    pub position: u16,
    pub nth_target: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holds {
    Shape,
    Length,
    TargetCount,
    Value(Leaf),
}

pub struct Column<'a> {
    pub path: String,
    pub holds: Holds,
    pub scope: u32,
    /// That of all its values. The entries of a map may differ, and then it is `ByRule`.
    pub treatment: Treatment,
    /// The greatest integer of its type.
    pub greatest: Option<u64>,
    /// What the layout says that it holds.
    pub stated: Option<&'a Content>,
    /// In the order of their instances.
    pub cells: Vec<Cell>,
    pub values: Vec<Distinct<'a>>,
    /// Some of its values are masked only because they repeat a secret.
    pub has_copies: bool,
    /// It is an enum or a boolean, whose values are all kept.
    pub has_choices: bool,
}

#[derive(Clone, Copy)]
pub struct Cell {
    pub instance: u32,
    pub value: u32,
}

pub struct Distinct<'a> {
    pub text: Cow<'a, str>,
    pub cells: u32,
    pub treatment: Treatment,
    pub usage: Usage,
}

impl<'a> Column<'a> {
    pub fn text(&self, cell: Cell) -> &str {
        &self.values[cell.value as usize].text
    }

    pub fn value(&self, cell: Cell) -> &Distinct<'a> {
        &self.values[cell.value as usize]
    }

    pub fn name(&self) -> &str {
        self.path.rsplit(['.', ':']).next().unwrap_or_default().trim_end_matches("[]")
    }

    pub fn is_named_as_id(&self) -> bool {
        is_of_an_id(self.name())
            || words(self.name()).last().is_some_and(|word| ["ids", "no", "number", "num"].contains(&word.as_str()))
    }

    pub fn is_numeric(&self) -> bool {
        let is_number = |value: &&Distinct<'_>| Decimal::parse(&value.text).is_some();
        let present = || self.values.iter().filter(|value| !value.text.is_empty());
        self.holds != Holds::Value(Leaf::Bytes) && present().filter(is_number).count() * 10 > present().count() * 9
    }

    pub fn is_unique_id(&self) -> bool {
        self.is_named_as_id() && self.values.len() == self.cells.len()
    }

    pub fn role(&self) -> Option<Role> {
        self.stated.and_then(Content::role)
    }

    /// What may be quoted or decide others comes first: the most usual fields, and of those the ids, the
    /// shortest first. Then come those with few values.
    fn rank(&self, depth: usize) -> impl Ord + use<> {
        let is_id = self.values.len() > 20
            && matches!(self.holds, Holds::Value(_))
            && (self.is_named_as_id() || !self.is_numeric());
        let mean_length = self.values.iter().map(|value| value.text.len()).sum::<usize>() / self.values.len().max(1);
        (
            self.holds != Holds::Shape,
            depth,
            Reverse(self.cells.len()),
            !is_id,
            if is_id { 0 } else { self.values.len() },
            mean_length,
        )
    }
}

pub struct Columns<'a> {
    pub rows: &'a [Row<'a>],
    pub policy: &'a Policy<'a>,
    pub all: Vec<Column<'a>>,
    pub instances: Vec<Instance>,
    /// The scope that each is within.
    outer_scopes: Vec<u32>,
    pub shapes: Vec<Shape>,
    /// The columns before it are its outlines.
    pub shape_column: usize,
    pub most_items: u32,
    /// The keys that are names only because a flag keeps them, or a role stands under them.
    pub kept_names: Vec<&'a str>,
    pub notes: Vec<String>,
}

impl<'a> Columns<'a> {
    pub fn of(rows: &'a Rows<'a>, material: &'a Material<'a>, policy: &'a Policy<'a>) -> Self {
        let mut columns = Cutter::cut(rows, material, policy);
        let depth = |scope| {
            std::iter::successors(Some(scope), |&scope: &u32| (scope > 0).then(|| columns.outer_scopes[scope as usize]))
                .count()
        };
        let depths: Vec<usize> = columns.all.iter().map(|column| depth(column.scope)).collect();
        let mut numbered: Vec<_> = std::mem::take(&mut columns.all).into_iter().zip(0..).collect();
        numbered.sort_by_cached_key(|(column, number): &(Column<'_>, u32)| column.rank(depths[*number as usize]));
        let numbers: HashMap<u32, u32> = numbered.iter().map(|&(_, old)| old).zip(0..).collect();
        columns.all = numbered.into_iter().map(|(column, _)| column).collect();
        for shape in &mut columns.shapes {
            match shape {
                Shape::Leaf(_, field) | Shape::Entry(field, _) => *field = numbers[field],
                Shape::List(items) => items.length = numbers[&items.length],
                Shape::Object(members) => members.iter_mut().for_each(|member| {
                    if let Member::Keyed(items) = member {
                        items.length = numbers[&items.length];
                    }
                }),
                _ => {}
            }
        }
        columns
    }

    #[inline]
    pub fn row(&self, cell: Cell) -> &Row<'a> {
        &self.rows[self.instances[cell.instance as usize].row as usize]
    }

    pub fn use_of(&self, cell: Cell) -> Use {
        Use { record: self.instances[cell.instance as usize].row, source: self.row(cell).sender(), value: cell.value }
    }

    /// The outline within which this column chooses, if it is the shape or a finer outline.
    pub fn outline_of(&self, index: usize) -> Option<usize> {
        index.checked_sub(1).filter(|_| index <= self.shape_column)
    }

    /// The earlier columns that are drawn for the same instance as this one, or for one that it is within.
    pub fn visible_from(&self, index: usize) -> impl DoubleEndedIterator<Item = usize> + Clone {
        let scopes: Vec<u32> = std::iter::successors(Some(self.all[index].scope), |&scope| {
            (scope > 0).then(|| self.outer_scopes[scope as usize])
        })
        .collect();
        (0..index).filter(move |&other| scopes.contains(&self.all[other].scope))
    }

    /// The index of the cell of column `other` that goes with this cell.
    #[inline]
    pub fn beside(&self, cell: Cell, other: usize) -> Option<usize> {
        let (column, mut instance) = (&self.all[other], cell.instance);
        while self.instances[instance as usize].scope != column.scope {
            instance = self.instances[instance as usize].outer?;
        }
        if column.cells.get(instance as usize).is_some_and(|cell| cell.instance == instance) {
            return Some(instance as usize);
        }
        column.cells.binary_search_by_key(&instance, |cell| cell.instance).ok()
    }
}
