//! Whether a field's values are each one of a kind, or recur; and the list of its forms.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::{Draft, Learner};
use crate::privacy::rules::Treatment;
use crate::privacy::threshold::{Sources, Threshold};
use crate::records::dice::{combine, hash};
use crate::records::learn::columns::{self, Column, Holds};
use crate::records::learn::numbers::{Decimal, blurred, of_same_size};
use crate::records::learn::owners::OUTRIGHT;
use crate::records::recipe::{Distinct, Form, Key, Piece, Range};
use crate::records::spell;
use crate::text::printable;

const MAX_FORMS: usize = 8192;
const MAX_STAND_INS: usize = 4096;
const GROUPS: usize = 16;

/// With fewer cells, values differ by chance.
const ENOUGH_CELLS: usize = 20;

/// Two forms that each have this many values are unlikely ever to give the same one.
const AMPLE_ROOM: f64 = (1u64 << 48) as f64;

impl<'a> Learner<'a> {
    pub(super) fn settle_identity(&mut self, index: usize, draft: &mut Draft) {
        let column = &self.columns.all[index];
        let (is_id, threshold) = (column.is_named_as_id(), self.columns.policy.threshold);
        let filled = column.values.iter().filter(|value| !value.text.is_empty());
        let count = filled.clone().count();
        let is_unique = filled.clone().all(|value| value.cells == 1) && count >= if is_id { 2 } else { ENOUGH_CELLS };
        let integers = filled.map(|value| {
            Decimal::parse(&value.text)
                .filter(|number| number.decimals == 0 && number.digits >= 0)
                .map(|number| number.digits)
        });
        let bounds =
            integers.collect::<Option<Vec<i128>>>().and_then(|all| Some([*all.iter().min()?, *all.iter().max()?]));
        let distinct = Distinct::Records(if column.scope == 0 { 1 } else { self.columns.most_items });
        let number_serially = |draft: &mut Draft, distinct| {
            let ranges = serial_ranges(column, threshold);
            for (cell, &own) in draft.cells.iter_mut().zip(&column.cells).filter(|(cell, _)| cell.is_hidden) {
                cell.form =
                    Some(Form { pieces: vec![Piece::Serial(ranges[&column.text(own).len()])], ..Form::default() });
            }
            draft.field.distinct = Some(distinct);
        };
        if !draft.cells.iter().any(|cell| cell.is_hidden) {
            return;
        }
        let sharing = self.keys_of_each_value(column, draft);
        match (bounds, draft.belonging.as_ref().map(|belonging| (belonging.owner.key, belonging.tie))) {
            // So many amounts of so narrow a range would have met.
            (Some([low, high]), _)
                if is_unique && (is_id || low >= high / 10 || (count * count) as i128 > (high - low) * 10) =>
            {
                number_serially(draft, distinct);
            }
            // In a narrow range, two nodes would draw the same id.
            (Some([low, high]), Some((Key::Node(role), OUTRIGHT..)))
                if is_id
                    && high - low < 1000 * count as i128
                    && sharing.iter().filter(|&&keys| keys > 1).count() * 100 <= count =>
            {
                number_serially(draft, Distinct::Nodes(role));
            }
            _ if column.is_numeric() && !is_id && column.treatment != Treatment::Mask => {}
            _ if is_unique => draft.field.distinct = self.keep_roomy_forms(draft).then_some(distinct),
            _ => self.give_stand_ins(column, draft, &sharing),
        }
    }

    /// By value, how many of its owner's keys have it; or with no owner, how many cells.
    fn keys_of_each_value(&self, column: &Column<'_>, draft: &Draft) -> Vec<u32> {
        let Some(belonging) = &draft.belonging else { return column.values.iter().map(|value| value.cells).collect() };
        let mut holdings: Vec<_> =
            column.cells.iter().zip(&belonging.keys).map(|(cell, key)| (cell.value, key)).collect();
        holdings.sort_unstable();
        holdings.dedup();
        let mut counts = vec![0; column.values.len()];
        // A value that passes with its tenure is made anew each time.
        holdings
            .iter()
            .filter(|_| belonging.owner.tenures.is_empty())
            .for_each(|&(value, _)| counts[value as usize] += 1);
        counts
    }

    /// Leaves only forms that will not run out or meet. Says whether they need counting out.
    fn keep_roomy_forms(&self, draft: &mut Draft) -> bool {
        let quotes_unique = |form: &Form| {
            form.quoted_fields().any(|other| matches!(self.learned[other].field.distinct, Some(Distinct::Records(_))))
        };
        let is_prose = |form: &Form| form.pieces.iter().any(|piece| matches!(piece, Piece::Prose(_)));
        let hidden = || draft.cells.iter().filter(|cell| cell.is_hidden).filter_map(|cell| cell.form.as_ref());
        if hidden().filter(|form| is_prose(form)).count() * 2 > hidden().count() {
            return false;
        }
        let is_roomy = |form: &Form| spell::variety(&form.pieces) >= AMPLE_ROOM || quotes_unique(form);
        let mut stand_by: Vec<Form> = hidden().filter(|form| is_roomy(form)).cloned().collect();
        let has_roomy = stand_by.len() * 4 >= hidden().count();
        if !has_roomy {
            let mut counts = HashMap::<&Form, usize>::default();
            hidden().for_each(|form| *counts.entry(form).or_default() += 1);
            stand_by = Vec::from_iter(
                hidden().max_by_key(|form| (counts[form], spell::Room::of(&form.pieces).counted)).cloned(),
            );
        }
        // Public words around an id would repeat too.
        let is_cramped = |form: &Form, is_hidden| match is_hidden {
            true => !(has_roomy && is_roomy(form)),
            false => form.pieces.len() > 1 && !quotes_unique(form),
        };
        let cramped = draft
            .cells
            .iter_mut()
            .filter(|cell| cell.form.as_ref().is_some_and(|form| is_cramped(form, cell.is_hidden)));
        cramped.zip(stand_by.iter().cycle()).for_each(|(cell, form)| cell.form = Some(form.clone()));
        true
    }

    /// A private value that several keys share is always made up in one way. That follows from its rank among the
    /// values, and nothing from its text, or a guess at the text could be tested against the model.
    fn give_stand_ins(&mut self, column: &'a Column<'a>, draft: &mut Draft, sharing: &[u32]) {
        let mut ranked: Vec<usize> = (0..sharing.len()).collect();
        ranked.sort_by_key(|&value| Reverse(sharing[value]));
        let most_unshared = ranked.get(MAX_STAND_INS).map_or(1, |&value| sharing[value]).max(1);
        let mut forms = HashMap::<usize, Form>::default();
        for (cell, own) in draft.cells.iter().zip(&column.cells) {
            if let Some(form) =
                cell.form.as_ref().filter(|_| cell.is_hidden && sharing[own.value as usize] > most_unshared)
            {
                forms.entry(own.value as usize).or_insert_with(|| form.clone());
            }
        }
        for value in ranked {
            let (Some(form), next) = (forms.get_mut(&value), self.stand_ins.len() as u64) else { continue };
            form.seed = Some(combine(*self.stand_ins.entry(&column.values[value].text).or_insert(next), 1));
        }
        for (cell, own) in draft.cells.iter_mut().zip(&column.cells).filter(|(cell, _)| cell.is_hidden) {
            if let Some(form) = forms.get(&(own.value as usize)) {
                cell.form = Some(form.clone());
            }
        }
    }

    /// Lists the forms in the field, numbers in order of size and others the commonest first. Returns each cell's.
    pub(super) fn number_forms(&mut self, index: usize, draft: &mut Draft) -> Vec<Option<u32>> {
        let column = &self.columns.all[index];
        let mut counts = HashMap::<&Form, usize>::default();
        draft.cells.iter().filter_map(|cell| cell.form.as_ref()).for_each(|form| *counts.entry(form).or_default() += 1);
        let mut forms: Vec<(&Form, usize)> = counts.into_iter().collect();
        // The order must not be that of the records.
        forms.sort_by_cached_key(|&(form, count)| (Reverse(count), hash(format!("{form:?}").as_bytes())));
        if forms.len() > MAX_FORMS {
            self.notes.insert(format!(
                "`{}` has over {MAX_FORMS} forms, and the rarest are left out",
                printable(&column.path, 80)
            ));
            forms.truncate(MAX_FORMS);
        }
        let rare: Vec<&Form> = forms[forms.len() / 2..].iter().map(|&(form, _)| form).collect();
        let is_ordered = column.holds != Holds::Shape && (draft.field.time.is_some() || column.is_numeric());
        if is_ordered {
            forms.sort_by(|a, b| size(a.0).total_cmp(&size(b.0)));
        }
        let (total, mut before) = (forms.iter().map(|&(_, count)| count).sum::<usize>(), 0);
        let group = |(rank, &(form, count)): (usize, &(&Form, usize))| {
            let middle = std::mem::replace(&mut before, 0) + count / 2;
            before = middle + count - count / 2;
            Form {
                group: if is_ordered && forms.len() > GROUPS { middle * GROUPS / total } else { rank.min(GROUPS - 1) }
                    as u8,
                ..form.clone()
            }
        };
        draft.field.forms = forms.iter().enumerate().map(group).collect();
        let numbers: HashMap<&Form, u32> = forms.iter().map(|&(form, _)| form).zip(0..).collect();
        let number = |(place, cell): (usize, &super::DraftCell)| {
            numbers.get(cell.form.as_ref()?).or_else(|| numbers.get(rare[place % rare.len()])).copied()
        };
        draft.cells.iter().enumerate().map(number).collect()
    }
}

/// For each number of digits, a range of such integers. Masked ones, and those of too few sources, show only that number.
fn serial_ranges(column: &Column<'_>, threshold: Threshold) -> HashMap<usize, Range> {
    let mut by_length = HashMap::<usize, Vec<_>>::default();
    for value in &column.values {
        by_length
            .entry(value.text.len())
            .or_default()
            .extend(Decimal::parse(&value.text).map(|number| (number, value)));
    }
    let range = |(length, mut all): (usize, Vec<(Decimal, &columns::Distinct<'_>)>)| {
        let of_look = of_same_size(all.iter().map(|&(number, _)| number).max_by_key(|number| number.digits)?);
        all.retain(|(_, value)| value.treatment != Treatment::Mask);
        let mut sources = Sources::default();
        all.iter().for_each(|(_, value)| sources.merge(&value.usage.sources));
        let digits = || all.iter().map(|(number, _)| number.digits);
        let bounds = digits().min().zip(digits().max()).filter(|_| threshold.supports_range(&sources));
        let of_bounds = |(low, high)| blurred([low, high], all.len(), Range::default());
        Some((length, bounds.map_or(of_look, of_bounds)))
    };
    by_length.into_iter().filter_map(range).collect()
}

fn size(form: &Form) -> f64 {
    match &form.pieces[..] {
        [Piece::Number(range) | Piece::Time(range)] => {
            (range.low + range.high) as f64 / 2.0 * 10f64.powi(i32::from(range.zeros) - i32::from(range.decimals))
        }
        [Piece::Text(text)] => Decimal::parse(text).map_or(f64::MIN, Decimal::approximately),
        _ => f64::MIN,
    }
}
