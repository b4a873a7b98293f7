//! Gives a field its parents, its tables and its owner's loyalty.

use foldhash::{HashMap, HashSet};

use super::{Draft, Learner};
use crate::layout::Role;
use crate::privacy::tables::Case;
use crate::privacy::threshold::Sources;
use crate::records::Kind;
use crate::records::learn::columns::{Cell, Holds};
use crate::records::learn::owners::{Belonging, OUTRIGHT, pairs, tie};
use crate::records::learn::parents::{Cases, MAX_CASES};
use crate::records::learn::tables::tables;
use crate::records::recipe::{Field, Form, Key, Parent, Piece};

/// The fields that are tried as parents are the first, which most records have, and the nearest.
const FIRST_TRIED: usize = 12;
const NEAREST_TRIED: usize = 24;

/// A field whose key repeats it this often may follow only what the key repeats as often, and the shape.
const STEADY: f64 = 0.9;

/// The source is no parent of a field if more of its cells than one in so many could not be in its tables.
const MOST_LOST_ONE_IN: usize = 4;

impl Learner<'_> {
    fn value_of(&self, parent: Parent, cell: Cell) -> u16 {
        let form = |other: u32| {
            self.columns.beside(cell, other as usize).and_then(|beside| self.learned[other as usize].forms[beside])
        };
        match parent {
            Parent::Kind => self.columns.row(cell).kind as u16,
            Parent::Class(role) => self.columns.row(cell).classes[role].into(),
            Parent::Position => self.columns.instances[cell.instance as usize].position,
            Parent::Group(other) => form(other)
                .map_or(0, |form| u16::from(self.learned[other as usize].field.forms[form as usize].group) + 1),
            Parent::Form(other) => form(other).map_or(0, |form| form as u16 + 1),
        }
    }

    pub(super) fn find_parents(&self, index: usize, draft: &mut Draft, forms: &[Option<u32>]) {
        let column = &self.columns.all[index];
        let formed = || (0..forms.len()).filter(|&place| forms[place].is_some());
        let mut counted: Vec<usize> =
            formed().filter(|&place| self.columns.row(column.cells[place]).is_counted).collect();
        if counted.is_empty() {
            counted = formed().collect();
        }
        if draft.field.forms.len() > 1 {
            draft.field.parents = self.choose_parents(index, draft, forms, &counted);
        }
        let given = |place: usize| {
            draft.field.parents.iter().map(|&parent| self.value_of(parent, column.cells[place])).collect::<Vec<_>>()
        };
        let source = |place: usize| self.columns.row(column.cells[place]).sender();
        let case = |&place: &usize| Some(Case { given: given(place), form: forms[place]?, source: source(place) });
        let cases: Vec<_> = counted.iter().filter_map(case).collect();
        let mut are_public: Vec<bool> = draft.field.forms.iter().map(Form::is_public).collect();
        // A schema shows that an enum has some value, but not who has it.
        for (&cell, form) in column.cells.iter().zip(forms).filter(|_| column.has_choices) {
            form.iter().for_each(|&form| are_public[form as usize] &= column.value(cell).usage.is_public);
        }
        draft.field.tables = tables(&draft.field, &cases, &are_public, self.columns.policy.threshold);
        if let Some(belonging) = draft.belonging.take() {
            let paired: HashSet<usize> = pairs(&belonging.keys).into_iter().map(|(cell, _)| cell).collect();
            let cases = counted.iter().zip(&cases).filter(|(place, _)| paired.contains(place)).map(|(_, case)| case);
            let loyalty = loyalty(&belonging, chance_of_repeating(&draft.field, self.columns.outline_of(index), cases));
            draft.field.owner = Some(crate::records::recipe::Owner { loyalty, ..belonging.owner });
        }
    }

    fn choose_parents(&self, index: usize, draft: &Draft, forms: &[Option<u32>], counted: &[usize]) -> Vec<Parent> {
        let (column, field) = (&self.columns.all[index], &draft.field);
        // A key's many records are one piece of evidence.
        let mut seen = HashSet::default();
        let key_of = |place: usize| {
            draft
                .belonging
                .as_ref()
                .filter(|belonging| belonging.tie > 0.5 && belonging.owner.tenures.is_empty())
                .and_then(|belonging| belonging.keys[place])
        };
        let case = |&place: &usize| {
            Some(Case {
                given: Vec::new(),
                form: forms[place]?,
                source: self.columns.row(column.cells[place]).sender(),
            })
        };
        let cases: Vec<Case> = counted.iter().filter_map(case).collect();
        let are_evidence =
            self.columns.policy.threshold.are_evidence(&cases, |form| field.forms[form as usize].is_range());
        let places: Vec<usize> = counted
            .iter()
            .zip(are_evidence)
            .filter_map(|(&place, is_evidence)| is_evidence.then_some(place))
            .filter(|&place| key_of(place).is_none_or(|key| seen.insert((key, column.cells[place].value))))
            .collect();
        let places: Vec<usize> = places.iter().copied().step_by(places.len() / MAX_CASES + 1).collect();
        let with_values = |parent| {
            (parent, places.iter().map(|&place| self.value_of(parent, column.cells[place])).collect::<Vec<_>>())
        };

        let (shape, outline) = (self.columns.shape_column, self.columns.outline_of(index));
        let whole_shape = Parent::Form(shape as u32);
        let decides_event = index == 0 || column.role().is_some();
        let by_kind =
            (decides_event && self.columns.rows.iter().any(|row| row.kind == Kind::Eventless)).then_some(Parent::Kind);
        let (by_key, last) = match draft.belonging.as_ref().map(|belonging| belonging.owner.key) {
            Some(Key::Field(other)) if self.learned[other as usize].field.forms.len() > 1 => {
                (Some(Parent::Form(other)), None)
            }
            // Otherwise the few values of the busiest keys would be a lottery.
            Some(Key::Node(role)) => (None, Some(Parent::Class(role))),
            Some(Key::Visit(_)) => (None, Some(Parent::Class(Role::Source))),
            _ => (None, None),
        };
        // A form that quotes a field needs a shape that has it.
        let quotes_rarer = |form: &Form| {
            form.pieces.iter().any(|piece| matches!(piece, Piece::Field(other) if self.may_lack(index, *other)))
        };
        let by_shape = (by_key.is_none() && field.forms.iter().any(quotes_rarer)).then_some(whole_shape);
        let by_shape = by_shape.or(outline.map(|outline| Parent::Form(outline as u32)));
        let required: Vec<_> = by_kind.into_iter().chain(by_key).chain(by_shape).map(with_values).collect();

        let varied: Vec<usize> = self
            .columns
            .visible_from(index)
            .filter(|&other| other >= shape && self.learned[other].field.forms.len() > 1)
            .collect();
        let tried =
            varied.iter().enumerate().filter(|&(rank, _)| rank < FIRST_TRIED || rank + NEAREST_TRIED >= varied.len());
        let of_fields = tried.flat_map(|(_, &other)| {
            let has_groups = other > shape && self.learned[other].field.forms.len() > 16;
            [Some(Parent::Form(other as u32)), has_groups.then_some(Parent::Group(other as u32))]
        });
        let of_occasion = [Parent::Kind, Parent::Class(Role::Source), Parent::Class(Role::Target), Parent::Position];
        let owners_pairs = draft.belonging.as_ref().map(|belonging| {
            let all = pairs(&belonging.keys);
            (belonging, all.iter().copied().step_by(all.len() / 500 + 1).collect::<Vec<_>>())
        });
        let is_steady = |&parent: &Parent| match &owners_pairs {
            Some((belonging, _)) if belonging.tie >= OUTRIGHT && belonging.owner.tenures.is_empty() => {
                self.is_fixed_by(parent, belonging.owner.key)
            }
            Some((belonging, pairs)) if belonging.tie > STEADY && parent != whole_shape => {
                tie(pairs, |place| self.value_of(parent, column.cells[place])) >= belonging.tie - 0.05
            }
            _ => true,
        };
        let candidates = of_occasion
            .into_iter()
            .chain(of_fields.flatten())
            .filter(|parent| required.iter().all(|(known, _)| known != parent));
        let is_source_useless = self.is_private_by_source(index, field, forms, &places);
        let candidates = candidates
            .filter(|&parent| parent != Parent::Class(Role::Source) || !is_source_useless)
            .filter(is_steady)
            .map(with_values)
            .filter(|(_, values)| values.iter().any(|value| *value != values[0]));

        let is_ordered = field.forms.len() > 32
            && column.holds != Holds::Shape
            && (field.time.is_some() || (column.is_numeric() && !column.is_named_as_id()));
        let mut counts = vec![0; field.forms.len()];
        places.iter().filter_map(|&place| forms[place]).for_each(|form| counts[form as usize] += 1);
        let symbol = |form: u32| match counts[form as usize] {
            _ if is_ordered => field.forms[form as usize].group.into(),
            1 => 0,
            _ => form + 1,
        };
        let mut parents = Cases::new(places.iter().filter_map(|&place| forms[place]).map(symbol).collect())
            .choose(&required, candidates.collect());
        // Only the first parent is never set aside for want of records, and a value must suit its record's shape.
        parents[required.len()..].sort_by_key(|&parent| parent != whole_shape);
        parents.extend(last.filter(|last| !parents.contains(last)));
        parents
    }

    /// Whether the tables of single sources would have to leave out much of the field, and with it all that they refine.
    fn is_private_by_source(&self, index: usize, field: &Field, forms: &[Option<u32>], places: &[usize]) -> bool {
        let row = |place: usize| self.columns.row(self.columns.all[index].cells[place]);
        let mut sources = HashMap::<u8, Sources>::default();
        places.iter().for_each(|&place| sources.entry(row(place).classes.source).or_default().add(row(place).sender()));
        let is_lost = |&&place: &&usize| {
            !sources[&row(place).classes.source].are_enough()
                && forms[place].is_some_and(|form| !field.forms[form as usize].is_public())
        };
        places.iter().filter(is_lost).count() * MOST_LOST_ONE_IN > places.len()
    }

    fn may_lack(&self, index: usize, other: u32) -> bool {
        let cells = &self.columns.all[index].cells;
        cells.iter().step_by(cells.len() / 100 + 1).any(|&cell| self.columns.beside(cell, other as usize).is_none())
    }

    /// Whether the parent will have one value for each of the key's.
    fn is_fixed_by(&self, parent: Parent, key: Key) -> bool {
        let implies = |other: Key| {
            other == key
                || matches!(
                    (other, key),
                    (Key::Node(_), Key::Pair | Key::Record) | (Key::Node(Role::Source), Key::Visit(_))
                )
        };
        match parent {
            Parent::Class(role) => implies(Key::Node(role)),
            Parent::Kind | Parent::Position => false,
            Parent::Group(other) | Parent::Form(other) if key == Key::Field(other) => true,
            Parent::Group(other) | Parent::Form(other) => {
                let owner = self.learned[other as usize]
                    .field
                    .owner
                    .as_ref()
                    .filter(|owner| owner.loyalty >= OUTRIGHT && owner.tenures.is_empty());
                owner.is_some_and(|owner| {
                    implies(owner.key)
                        || matches!(owner.key, Key::Field(its) if self.is_fixed_by(Parent::Form(its), key))
                })
            }
        }
    }
}

/// That a cell would repeat an earlier one that has the same parents, if it had no owner.
fn chance_of_repeating<'c>(field: &Field, outline: Option<usize>, cases: impl Iterator<Item = &'c Case>) -> f64 {
    let is_one_value = |form: &Form| {
        form.seed.is_some()
            || !form.pieces.iter().any(|piece| {
                matches!(
                    piece,
                    Piece::Letters(..) | Piece::Number(_) | Piece::Prose(_) | Piece::Time(_) | Piece::Serial(_)
                )
            })
    };
    let of_table = |weights: &[(u32, u32)]| {
        let total: f64 = weights.iter().map(|&(_, weight)| f64::from(weight)).sum();
        weights
            .iter()
            .filter(|&&(form, _)| is_one_value(&field.forms[form as usize]))
            .map(|&(_, weight)| (f64::from(weight) / total).powi(2))
            .sum::<f64>()
    };
    let chances: HashMap<&[u16], f64> =
        field.tables.iter().map(|table| (&table.given[..], of_table(&table.weights))).collect();
    // A class is its node's for good, while another parent may change and the value with it.
    let is_steady = |parent: &&Parent| match **parent {
        Parent::Form(other) => outline == Some(other as usize),
        parent => matches!(parent, Parent::Class(_) | Parent::Kind),
    };
    let steady = field.parents.iter().take_while(is_steady).count();
    let of_case = |Case { given, .. }: &Case| {
        (0..=steady).rev().find_map(|count| chances.get(&given[..count])).copied().unwrap_or(0.0)
    };
    let (sum, count) = cases.map(of_case).fold((0.0, 0.0), |(sum, count), chance| (sum + chance, count + 1.0));
    sum / f64::max(count, 1.0)
}

/// Two records agree if both are loyal, and otherwise by chance.
fn loyalty(belonging: &Belonging, chance: f64) -> f64 {
    let tenures = &belonging.owner.tenures;
    let within_tenure =
        1.0 - tenures.iter().map(|&length| 1.0 / f64::from(length)).sum::<f64>() / tenures.len().max(1) as f64;
    if belonging.tie >= 0.995 || chance >= 0.999 || within_tenure <= 0.0 {
        return 1.0;
    }
    ((belonging.tie - chance) / (1.0 - chance) / within_tenure).clamp(0.0, 1.0).sqrt()
}
