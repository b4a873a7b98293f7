//! Where one value repeats an id or another value of its record, as a URL does a login.

use std::cmp::Reverse;
use std::ops::Range;

use foldhash::HashMap;

use super::columns::{Cell, Column, Columns, Holds};
use crate::layout::Role;
use crate::records::Kind;
use crate::records::look::{runs, split_id};
use crate::records::recipe::{Leaf, Piece};
use crate::text::is_in_word;

/// Only so many values that begin alike are compared.
const MAX_ALIKE: usize = 128;

/// A longer text is searched only this far.
const MAX_SEARCHED_BYTES: usize = 2048;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Origin {
    Id(Role),
    IdHead(Role),
    IdTail(Role),
    Column(u32),
}

impl From<Origin> for Piece {
    fn from(origin: Origin) -> Self {
        match origin {
            Origin::Id(role) => Self::Id(role),
            Origin::IdHead(role) => Self::IdHead(role),
            Origin::IdTail(role) => Self::IdTail(role),
            Origin::Column(index) => Self::Field(index),
        }
    }
}

pub type Quotes = Vec<(Range<usize>, Origin)>;

/// By column and cell, in the order in which they stand.
pub fn find(columns: &Columns<'_>) -> Vec<Vec<Quotes>> {
    let commonest = |column: &Column<'_>| {
        (0..)
            .zip(&column.values)
            .max_by_key(|(_, value)| value.cells)
            .map_or((0, 0), |(index, value)| (index, value.cells))
    };
    let commonest: Vec<(u32, u32)> = columns.all.iter().map(commonest).collect();
    // Two fields that are both nearly always 0 agree by chance, so the commonest value is no evidence.
    let mut support = HashMap::<(usize, Origin), u32>::default();
    each_match(columns, |index, cell_index, matches| {
        let mut origins: Vec<Origin> = matches.iter().map(|&(_, origin)| origin).collect();
        origins.sort_unstable();
        origins.dedup();
        let is_evidence = columns.all[index].cells[cell_index].value != commonest[index].0;
        origins.into_iter().for_each(|origin| *support.entry((index, origin)).or_default() += u32::from(is_evidence));
    });
    let are_measures: Vec<bool> =
        columns.all.iter().map(|column| column.is_numeric() && !column.is_named_as_id()).collect();
    let mut quotes: Vec<Vec<Quotes>> = columns.all.iter().map(|column| vec![Vec::new(); column.cells.len()]).collect();
    each_match(columns, |index, cell_index, matches| {
        let column = &columns.all[index];
        let (value, telling) =
            (&column.values[column.cells[cell_index].value as usize], column.cells.len() as u32 - commonest[index].1);
        let is_accepted = |(span, origin): &(Range<usize>, Origin)| {
            let (count, is_whole) = (support[&(index, *origin)], span.len() == value.text.len());
            let is_usual = count >= 2 && count * 10 >= telling * if is_whole { 8 } else { 5 };
            let is_telling = span.len() >= 4
                && !are_measures[index]
                && (is_whole || span.len() >= 6 || !value.text[span.clone()].starts_with(|c: char| c.is_ascii_digit()));
            let is_private = !value.usage.is_public;
            is_usual
                || (is_telling
                    && (matches!(origin, Origin::Id(_)) || (is_private && count >= 2 && count * 50 >= telling)))
        };
        matches.retain(is_accepted);
        // In `https://host/ann/tool`, the id `ann/tool` stays whole, though another field is `https://host/ann`.
        let ids: Vec<_> = matches
            .iter()
            .filter(|(_, origin)| matches!(origin, Origin::Id(_)))
            .map(|(span, _)| span.clone())
            .collect();
        matches.retain(|(span, _)| {
            !ids.iter().any(|id| span.start < id.start && id.start < span.end && span.end < id.end)
        });
        matches.sort_by_key(|(span, origin)| {
            (span.start, Reverse(span.end), Reverse(support[&(index, *origin)]), *origin)
        });
        matches.dedup_by(|later, earlier| later.0.start < earlier.0.end);
        quotes[index][cell_index] = matches.clone();
    });
    columns.all.iter().zip(&mut quotes).for_each(|(column, quotes)| quote_stated_id(column, columns, quotes));
    quotes
}

/// The place that an id is read from always holds it, however short it is.
fn quote_stated_id(column: &Column<'_>, columns: &Columns<'_>, quotes: &mut [Quotes]) {
    let Some(role @ (Role::Source | Role::Target)) = column.role() else { return };
    let holds = |cell: Cell| {
        let (text, row) = (column.text(cell), columns.row(cell));
        let id = row.id(role, columns.instances[cell.instance as usize].nth_target);
        !id.is_empty() && (text == id || (row.targets.len() > 1 && row.kind != Kind::Eventless && text.contains(id)))
    };
    for (&cell, quotes) in column.cells.iter().zip(quotes).filter(|(cell, _)| holds(**cell)) {
        *quotes = vec![(0..column.text(cell).len(), Origin::Id(role))];
    }
}

/// Passes each cell's column and index, with all that it may be quoting.
fn each_match(columns: &Columns<'_>, mut visit: impl FnMut(usize, usize, &mut Quotes)) {
    let mut search = Search {
        columns,
        cells_of: vec![Vec::new(); columns.instances.len()],
        items_of: vec![Vec::new(); columns.instances.len()],
        by_first_run: HashMap::default(),
        added: Vec::new(),
    };
    for (index, column) in columns
        .all
        .iter()
        .enumerate()
        .filter(|(_, column)| !matches!(column.holds, Holds::Shape | Holds::Value(Leaf::Bool)))
    {
        column.cells.iter().enumerate().for_each(|(cell_index, cell)| {
            search.cells_of[cell.instance as usize].push((index as u32, cell_index as u32))
        });
    }
    for (instance, item) in columns.instances.iter().zip(0..) {
        instance.outer.into_iter().for_each(|outer| search.items_of[outer as usize].push(item));
    }
    for record in 0..columns.rows.len() {
        search.by_first_run.clear();
        search.visit(record, &mut visit);
    }
}

struct Search<'a> {
    columns: &'a Columns<'a>,
    cells_of: Vec<Vec<(u32, u32)>>,
    items_of: Vec<Vec<u32>>,
    by_first_run: HashMap<&'a str, Vec<(&'a str, Origin)>>,
    added: Vec<&'a str>,
}

impl<'a> Search<'a> {
    fn add(&mut self, text: &'a str, origin: Origin) {
        let Some(first) = runs(text).next() else { return };
        let alike = self.by_first_run.entry(first).or_default();
        if alike.len() < MAX_ALIKE {
            alike.push((text, origin));
            self.added.push(first);
        }
    }

    fn visit(&mut self, instance: usize, visit: &mut impl FnMut(usize, usize, &mut Quotes)) {
        let (columns, added_before, mut matches) = (self.columns, self.added.len(), Vec::new());
        let own = &columns.instances[instance];
        let row = &columns.rows[own.row as usize];
        for role in
            Role::IDS.into_iter().filter(|&role| own.outer.is_none() || (role == Role::Target && own.nth_target > 0))
        {
            let id = row.id(role, own.nth_target);
            self.add(id, Origin::Id(role));
            if let Some((head, tail)) = split_id(id) {
                self.add(head, Origin::IdHead(role));
                self.add(tail, Origin::IdTail(role));
            }
        }
        for (index, cell_index) in std::mem::take(&mut self.cells_of[instance]) {
            let column = &columns.all[index as usize];
            let text = column.text(column.cells[cell_index as usize]);
            matches.clear();
            self.find_in(
                text,
                column.holds == Holds::Value(Leaf::Text) && super::numbers::Decimal::parse(text).is_none(),
                &mut matches,
            );
            visit(index as usize, cell_index as usize, &mut matches);
            if column.values.len() > 1 && column.role().is_none_or(|role| role == Role::Time) {
                self.add(text, Origin::Column(index));
            }
        }
        std::mem::take(&mut self.items_of[instance]).into_iter().for_each(|item| self.visit(item as usize, visit));
        for first in self.added.drain(added_before..) {
            self.by_first_run.get_mut(first).and_then(Vec::pop);
        }
    }

    fn find_in(&self, text: &str, takes_parts: bool, matches: &mut Quotes) {
        let (bytes, mut start) = (text.as_bytes(), 0);
        for run in runs(text) {
            for &(other, origin) in
                self.by_first_run.get(run).into_iter().flatten().filter(|(other, _)| text[start..].starts_with(other))
            {
                let end = start + other.len();
                let splits_a_word = end < bytes.len() && is_in_word(bytes[end]) && is_in_word(bytes[end - 1]);
                if other.len() == text.len() || (takes_parts && !splits_a_word) {
                    matches.push((start..end, origin));
                }
            }
            start += run.len();
            if !takes_parts || start > MAX_SEARCHED_BYTES {
                break;
            }
        }
    }
}
