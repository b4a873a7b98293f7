//! What a field's values belong to: the key whose records repeat them.

use foldhash::{HashMap, HashSet};

use super::columns::{Cell, Column, Columns};
use crate::layout::Role;
use crate::records::VISIT_GAPS;
use crate::records::dice::{combine, hash};
use crate::records::recipe::{Key, Owner};

const ENOUGH_PAIRS: usize = 5;

/// A value that its key repeats this often belongs to it outright.
pub const OUTRIGHT: f64 = 0.98;

/// How many earlier fields are tried as keys.
const FIELDS_TRIED: usize = 10;
const TENURES: usize = 16;

pub struct Belonging {
    /// Its loyalty is yet to be found.
    pub owner: Owner,
    /// By cell.
    pub keys: Vec<Option<u64>>,
    /// The share of cells that repeat the one before them of their key.
    pub tie: f64,
}

/// The index of each cell that has an earlier one of its key, with that one's.
pub fn pairs(keys: &[Option<u64>]) -> Vec<(usize, usize)> {
    let mut last = HashMap::default();
    keys.iter().enumerate().filter_map(|(index, key)| Some((index, last.insert((*key)?, index)?))).collect()
}

pub fn tie<T: PartialEq>(pairs: &[(usize, usize)], value: impl Fn(usize) -> T) -> f64 {
    pairs.iter().filter(|&&(cell, earlier)| value(cell) == value(earlier)).count() as f64 / pairs.len().max(1) as f64
}

pub fn keys(key: Key, column: &Column<'_>, columns: &Columns<'_>) -> Vec<Option<u64>> {
    let mut visits = HashMap::<u32, (i64, u32)>::default();
    let of_cell = |&cell: &Cell| {
        let (row, instance) = (columns.row(cell), &columns.instances[cell.instance as usize]);
        let pair = |a: u32, b: u32| u64::from(a) << 32 | u64::from(b);
        Some(match key {
            Key::Node(role) if row.id(role, 0).is_empty() => return None,
            Key::Node(Role::Target) => hash(row.id(Role::Target, instance.nth_target).as_bytes()),
            Key::Node(role) => row.numbers[role].into(),
            Key::Pair => pair(row.numbers.source, row.numbers.target),
            Key::Visit(gap) => {
                let (last, visit) = visits.entry(row.numbers.source).or_insert((row.time, 0));
                *visit += u32::from(row.time - std::mem::replace(last, row.time) > VISIT_GAPS[gap]);
                pair(row.numbers.source, *visit)
            }
            Key::Instant => row.time as u64,
            Key::Stream => 0,
            Key::Record => instance.row.into(),
            Key::Field(other) => {
                let (other, beside) = (&columns.all[other as usize], columns.beside(cell, other as usize)?);
                Some(other.cells[beside]).filter(|&cell| !other.text(cell).is_empty())?.value.into()
            }
        })
    };
    column.cells.iter().map(of_cell).collect()
}

struct Evidence {
    belonging: Belonging,
    pairs: Vec<(usize, usize)>,
    /// How far the tie is from chance to certainty.
    strength: f64,
    /// In the log-likelihood of the values.
    gain: f64,
}

struct Search<'a> {
    column: &'a Column<'a>,
    columns: &'a Columns<'a>,
    /// Only cells of one outline are compared, if the column chooses within one.
    outline: Option<&'a Column<'a>>,
    /// That two cells agree by chance.
    chance: f64,
}

/// `is_private` says that most of the column's values will be made up.
pub fn find(index: usize, columns: &Columns<'_>, is_private: bool) -> Option<Belonging> {
    let column = &columns.all[index];
    if column.values.len() == 1 || column.values.len() == column.cells.len() {
        return None;
    }
    let outline = columns.outline_of(index).map(|outline| &columns.all[outline]);
    let mut search = Search { column, columns, outline, chance: 0.0 };
    let agreeing = |cell: usize| (search.cells_with_value(cell) - 1.0) / (search.cells_compared(cell) - 1.0).max(1.0);
    search.chance = ((0..column.cells.len()).map(agreeing).sum::<f64>() / column.cells.len() as f64).min(0.999_999);
    let is_identifier = |&other: &usize| {
        let other = &columns.all[other];
        other.role().is_none()
            && other.values.len() > 20
            && other.values.len() < other.cells.len()
            && (other.is_named_as_id() || !other.is_numeric())
    };
    let name = column.path.trim_end_matches(column.name());
    let mut fields: Vec<usize> = columns.visible_from(index).rev().filter(is_identifier).collect();
    // Those of the same object are the likeliest, and the first of them are its ids.
    fields.sort_by_key(|&other| {
        if columns.all[other].path.trim_end_matches(columns.all[other].name()) == name { other } else { usize::MAX }
    });
    let fields = fields.into_iter().take(FIELDS_TRIED).map(|other| Key::Field(other as u32));
    let usual = [Key::Node(Role::Source), Key::Node(Role::Target), Key::Instant, Key::Pair, Key::Stream];
    let tried = usual.into_iter().chain((column.scope > 0).then_some(Key::Record)).chain(fields);
    let candidates: Vec<Evidence> = tried.filter_map(|key| search.weigh(key)).collect();
    // Whatever belongs to a source belongs to its pairs and records too, and says less of them.
    let is_outright = |evidence: &Evidence| {
        evidence.strength >= OUTRIGHT
            && evidence.pairs.len() * 10 >= column.cells.len()
            && !matches!(evidence.belonging.owner.key, Key::Pair | Key::Record)
    };
    let rank = |evidence: &Evidence| (is_outright(evidence), evidence.gain);
    let best = candidates
        .into_iter()
        .reduce(|best, other| if rank(&other) > (rank(&best).0, rank(&best).1 * 1.02) { other } else { best })?;
    let mut belonging = search.with_changes(best, is_private);
    if belonging.owner.key == Key::Node(Role::Target) && belonging.tie >= OUTRIGHT && column.scope == 0 {
        belonging.owner.kinship = search.kinship(&belonging.keys);
    }
    Some(belonging)
}

impl Search<'_> {
    fn value(&self, cell: usize) -> u32 {
        self.column.cells[cell].value
    }

    fn cells_with_value(&self, cell: usize) -> f64 {
        self.column.values[self.value(cell) as usize].cells.into()
    }

    fn cells_compared(&self, cell: usize) -> f64 {
        let within = |outline: &Column<'_>| outline.values[outline.cells[cell].value as usize].cells.into();
        self.outline.map_or(self.column.cells.len() as f64, within)
    }

    fn weigh(&self, key: Key) -> Option<Evidence> {
        let mut keys = keys(key, self.column, self.columns);
        for (key, outline) in keys.iter_mut().zip(self.outline.iter().flat_map(|outline| &outline.cells)) {
            *key = key.map(|key| combine(key, outline.value.into()));
        }
        let pairs = pairs(&keys);
        let tie = tie(&pairs, |cell| self.value(cell));
        let strength = (tie - self.chance) / (1.0 - self.chance);
        let weight = strength.clamp(0.0, 0.999);
        let gain_of = |&(cell, earlier): &(usize, usize)| {
            let share = (self.cells_with_value(cell) - 0.5) / self.cells_compared(cell);
            (1.0 - weight + if self.value(cell) == self.value(earlier) { weight / share } else { 0.0 }).ln()
        };
        let gain: f64 = pairs.iter().map(gain_of).sum();
        let least = if let Key::Field(_) = key { 0.9 } else { 0.1 };
        let belonging = Belonging { owner: Owner::outright(key), keys, tie };
        (pairs.len() >= ENOUGH_PAIRS && strength >= least && gain > 4.0).then_some(Evidence {
            belonging,
            pairs,
            strength,
            gain,
        })
    }

    /// A value that is not its key's for good may last for a visit, or for a number of records.
    fn with_changes(&self, evidence: Evidence, is_private: bool) -> Belonging {
        let key = evidence.belonging.owner.key;
        if key == Key::Pair
            && self.drifts(&evidence)
            && let Some(of_target) = self.weigh(Key::Node(Role::Target))
        {
            return self.with_changes(of_target, is_private);
        }
        if !matches!(key, Key::Node(_) | Key::Stream) || evidence.belonging.tie == 1.0 {
            return evidence.belonging;
        }
        let time = |cell: usize| self.columns.row(self.column.cells[cell]).time;
        let ends_visits = |&gap: &usize| {
            let (across, within): (Vec<_>, Vec<_>) =
                evidence.pairs.iter().partition(|&&(cell, earlier)| time(cell) - time(earlier) > VISIT_GAPS[gap]);
            let strength =
                |pairs: &[(usize, usize)]| (tie(pairs, |cell| self.value(cell)) - self.chance) / (1.0 - self.chance);
            across.len() >= ENOUGH_PAIRS && strength(&across) < 0.4 && strength(&within) > 0.9
        };
        if let Some(visit) = (0..VISIT_GAPS.len())
            .filter(|_| key == Key::Node(Role::Source))
            .find(ends_visits)
            .and_then(|gap| self.weigh(Key::Visit(gap)))
        {
            return visit.belonging;
        }
        if key != Key::Stream && !self.drifts(&evidence) {
            return evidence.belonging;
        }
        // A value that several keys have while it lasts, as a trace's id, is the stream's.
        let holdings: HashSet<_> =
            evidence.belonging.keys.iter().enumerate().map(|(cell, key)| (key, self.value(cell))).collect();
        let is_shared = is_private && holdings.len() * 2 > self.column.values.len() * 3;
        let mut belonging = is_shared.then(|| self.weigh(Key::Stream)).flatten().unwrap_or(evidence).belonging;
        belonging.owner.tenures = self.stretched(self.tenures(&belonging.keys, is_private), &belonging);
        belonging
    }

    /// A source may go from one target to another of the same kind. When drawn, that needs the second to be new and
    /// both to take their family's value.
    fn kinship(&self, targets: &[Option<u64>]) -> f64 {
        let mut changes = pairs(&keys(Key::Node(Role::Source), self.column, self.columns));
        changes.retain(|&(cell, earlier)| targets[cell] != targets[earlier]);
        let strength = (tie(&changes, |cell| self.value(cell)) - self.chance) / (1.0 - self.chance);
        if changes.len() < 10 * ENOUGH_PAIRS || strength < 0.1 {
            return 0.0;
        }
        let seen_before: HashSet<usize> = pairs(targets).into_iter().map(|(cell, _)| cell).collect();
        let to_new = changes.iter().filter(|(cell, _)| !seen_before.contains(cell)).count().max(1);
        (strength * changes.len() as f64 / to_new as f64).min(1.0).sqrt()
    }

    /// A tenure is seen only as far as its key's cells go, and is counted off in all of the key's records, also those
    /// that lack the field.
    fn stretched(&self, tenures: Vec<u32>, belonging: &Belonging) -> Vec<u32> {
        let changes = tenures.iter().map(|&length| 1.0 / f64::from(length)).sum::<f64>() / tenures.len() as f64;
        let mut cells = HashMap::<u32, usize>::default();
        let node =
            |row: &super::rows::Row<'_>| if let Key::Node(role) = belonging.owner.key { row.numbers[role] } else { 0 };
        self.column.cells.iter().for_each(|&cell| *cells.entry(node(self.columns.row(cell))).or_default() += 1);
        cells.retain(|_, count| *count > 1);
        let records = self.columns.rows.iter().filter(|row| cells.contains_key(&node(row))).count();
        let records_per_cell = records as f64 / cells.values().sum::<usize>().max(1) as f64;
        let factor = (changes / (1.0 - belonging.tie).max(0.01)).max(1.0) * records_per_cell.max(1.0);
        tenures.into_iter().map(|length| (f64::from(length) * factor).round() as u32).collect()
    }

    /// Whether cells of one key that are far apart agree much less than neighbours do.
    fn drifts(&self, evidence: &Evidence) -> bool {
        let mut by_key = HashMap::<u64, Vec<usize>>::default();
        evidence
            .belonging
            .keys
            .iter()
            .enumerate()
            .for_each(|(cell, key)| key.iter().for_each(|&key| by_key.entry(key).or_default().push(cell)));
        let busy = || by_key.values().filter(|cells| cells.len() >= 8);
        let far: Vec<_> =
            busy().flat_map(|cells| cells.iter().copied().zip(cells[cells.len() / 2..].iter().copied())).collect();
        let near: Vec<_> = busy().flat_map(|cells| cells.iter().copied().zip(cells[1..].iter().copied())).collect();
        let above_chance = |pairs: &[(usize, usize)]| tie(pairs, |cell| self.value(cell)) - self.chance;
        far.len() >= 20 && above_chance(&far) < 0.25 * above_chance(&near)
    }

    /// How many cells share a value with a typical one: in all if it is private, and otherwise in a row.
    fn tenures(&self, keys: &[Option<u64>], is_private: bool) -> Vec<u32> {
        let mut holder: Vec<usize> = (0..keys.len()).collect();
        if is_private {
            let mut first = HashMap::default();
            holder.iter_mut().for_each(|cell| *cell = *first.entry((keys[*cell], self.value(*cell))).or_insert(*cell));
        } else {
            pairs(keys)
                .into_iter()
                .filter(|&(cell, earlier)| self.value(cell) == self.value(earlier))
                .for_each(|(cell, earlier)| holder[cell] = holder[earlier]);
        }
        let mut counts = vec![0u32; keys.len()];
        holder.iter().for_each(|&first| counts[first] += 1);
        let mut lengths: Vec<u32> = holder.into_iter().map(|first| counts[first]).collect();
        lengths.sort_unstable();
        (0..TENURES).map(|index| lengths[(2 * index + 1) * lengths.len() / (2 * TENURES)]).collect()
    }
}
