//! Chooses a table's three columns: by flags, then by names, then by what the values look like.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::flags::{InputOptions, numbered};
use super::kind::Kind;
use super::names::{self, Candidate, Unclear};
use crate::decode::table::Columns;
use crate::decode::time::Number;
use crate::layout::{ByRole, Role};
use crate::text::printable;

/// With fewer rows than this, the order and spread of a column's values prove little.
const ENOUGH_ROWS: usize = 20;

/// A row of a table's first, with what each cell looks like.
pub struct Row<'a> {
    pub line: u64,
    pub text: &'a str,
    pub cells: Vec<(Cow<'a, str>, Kind)>,
}

/// What the sampled values of a column have in common.
pub struct Profile<'a> {
    pub kind: Kind,
    distinct: BTreeSet<&'a str>,
    rows: usize,
    /// Whether nearly all values are of its kind.
    uniform: bool,
    sorted: bool,
    /// All within ±10, as weights and ratings are.
    tiny: bool,
    pub counts_rows: bool,
}

impl<'a> Profile<'a> {
    /// One for each column of the commonest width of row.
    pub fn of(rows: &'a [Row<'_>]) -> Vec<Self> {
        let width = commonest(rows.iter().map(|row| row.cells.len()).filter(|&width| width >= 3));
        let width = width.or_else(|| commonest(rows.iter().map(|row| row.cells.len()))).unwrap_or(0);
        (0..width)
            .map(|column| {
                Self::new(rows.iter().filter_map(|row| row.cells.get(column)).map(|c| (&*c.0, c.1)).collect())
            })
            .collect()
    }

    fn new(cells: Vec<(&'a str, Kind)>) -> Self {
        let kinds = || cells.iter().map(|cell| cell.1).filter(|&kind| kind != Kind::Empty);
        let mostly_times = kinds().filter(|kind| kind.is_time()).count() * 2 >= kinds().count();
        let numbers: Vec<i128> =
            cells.iter().filter_map(|cell| Number::parse(cell.0)).map(Number::billionths).collect();
        let kind = commonest(kinds().filter(|kind| kind.is_time() == mostly_times)).unwrap_or(Kind::Empty);
        Self {
            kind,
            uniform: kinds().filter(|&other| other == kind).count() * 20 >= kinds().count() * 19,
            distinct: cells.iter().map(|cell| cell.0).collect(),
            rows: cells.len(),
            sorted: numbers.is_sorted(),
            tiny: numbers.iter().all(|number| number.abs() <= 10_000_000_000),
            counts_rows: numbers.len() > 1
                && numbers.len() == cells.len()
                && numbers.is_sorted_by(|a, b| b - a == 1_000_000_000),
        }
    }

    pub fn holds(&self, mark: char) -> bool {
        self.distinct.iter().any(|value| value.contains(mark))
    }

    /// The share of their values that two columns have in common, which is high for two columns of ids.
    fn overlap(&self, other: &Self) -> f64 {
        self.distinct.intersection(&other.distinct).count() as f64 / self.distinct.union(&other.distinct).count() as f64
    }

    fn is_weight(&self) -> bool {
        let always_one = self.distinct.iter().all(|value| ["1", "1.0"].contains(value));
        self.kind == Kind::Small && self.rows >= ENOUGH_ROWS && (always_one || (self.tiny && !self.sorted))
    }
}

/// Of equally common items, the greatest.
fn commonest<T: Ord + Copy>(items: impl Iterator<Item = T>) -> Option<T> {
    let mut items: Vec<T> = items.collect();
    items.sort_unstable();
    items.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map(|run| run[0])
}

/// The column of this name, or else the one that differs from it only in case and punctuation.
pub fn named(names: &[String], field: &str) -> Option<usize> {
    let squeezed = names::squeeze(field);
    let mut alike = (0..names.len()).filter(|&i| !squeezed.is_empty() && names::squeeze(&names[i]) == squeezed);
    names.iter().position(|name| name == field).or_else(|| alike.next().filter(|_| alike.next().is_none()))
}

pub fn choose(names: &[String], profiles: &[Profile<'_>], options: &InputOptions) -> Result<Columns, String> {
    let (flags, has_target) = (options.fields(), !options.no_target);
    let (mut chosen, mut clock) = flagged(names, flags)?;
    let is_time_given = chosen.time.is_some();
    let numbers: Vec<String> = (1..=profiles.len()).map(|number| number.to_string()).collect();
    let labels = if names.is_empty() { &numbers } else { names };
    let kind = |column: usize| profiles.get(column).map_or(Kind::Empty, |profile| profile.kind);
    let candidates: Vec<_> = labels.iter().enumerate().map(|(i, name)| Candidate { name, kind: kind(i) }).collect();
    let only = |role, matches: &[usize]| names::only(role, matches, &candidates).map_err(|why| why.to_string());

    if !names.is_empty() {
        let matches = names::matches(&candidates, &chosen, has_target);
        for role in options.roles().filter(|&role| !matches[role].is_empty()) {
            chosen[role] = Some(chosen[role].map_or_else(|| only(role, &matches[role]), Ok)?);
        }
    }
    let time = match chosen.time {
        Some(time) => time,
        None => {
            let mut times = match profiles {
                _ if !has_target => times_beside_source(profiles, &chosen),
                [a, b] if a.kind.max(b.kind) >= Kind::Epoch => {
                    return Err(Unclear::NoName(Role::Target).to_string());
                }
                _ => times_by_value(profiles, &chosen, names),
            };
            times.retain(|&column| {
                kind(column) >= Kind::Day || !names.get(column).is_some_and(|name| names::is_of_an_id(name))
            });
            only(Role::Time, &times)?
        }
    };
    chosen.time = Some(time);
    if clock.is_none() && kind(time) == Kind::Day {
        let beside = (names.is_empty() && kind(time + 1) == Kind::Clock).then_some(time + 1);
        let apart = || names::date_and_clock(&candidates, &[time]).filter(|_| !is_time_given).map(|[_, clock]| clock);
        clock = beside.or_else(apart);
    }

    let is_free = |&column: &usize| {
        !chosen.any(|taken| *taken == Some(column)) && clock != Some(column) && kind(column) != Kind::Empty
    };
    let mut free: Vec<usize> = (0..profiles.len()).filter(is_free).collect();
    let wanted: Vec<Role> = options.roles().filter(|&role| chosen[role].is_none()).collect();
    if free.len() > wanted.len() && free[0] == 0 && is_index(names, profiles, &free) {
        free.remove(0);
    }
    // Names that we do not know may mean anything, so position decides only when there is no choice.
    let is_open = !names.is_empty() && free.len() > wanted.len();
    let mut free = free.into_iter().filter(|_| !is_open);
    let mut id = |role: Role| chosen[role].or_else(|| free.next()).ok_or_else(|| Unclear::NoName(role).to_string());
    let source = id(Role::Source)?;
    let target = if has_target { id(Role::Target)? } else { source };
    // The one column left over is an id only if it stands where the other id would lead us to expect it.
    let is_in_place = !has_target || source + 1 == target || (source + 1 == time && time + 1 == target);
    match wanted.first() {
        Some(&role) if !names.is_empty() && !is_in_place && flags.source.or(flags.target).is_none() => {
            Err(Unclear::NoName(role).to_string())
        }
        _ => Ok(Columns { roles: ByRole { source, target, time }, clock }),
    }
}

/// Whether the first column only numbers the rows.
fn is_index(names: &[String], profiles: &[Profile<'_>], free: &[usize]) -> bool {
    match (names.first(), free) {
        (Some(name), _) => name.is_empty() || profiles[0].counts_rows,
        (None, &[_, a, b, ..]) => {
            profiles[0].counts_rows
                && profiles[0].rows >= ENOUGH_ROWS
                && !profiles[b].is_weight()
                && profiles[a].overlap(&profiles[b]) > 0.1
        }
        _ => false,
    }
}

/// The columns that flags name, and the clock of a `DATE+TIME`.
fn flagged(names: &[String], flags: ByRole<Option<&str>>) -> Result<(ByRole<Option<usize>>, Option<usize>), String> {
    let column = |field: &str| named(names, field).filter(|_| numbered(field).is_none()).or_else(|| numbered(field));
    let (mut chosen, mut clock) = (ByRole::default(), None);
    for role in Role::ALL {
        let Some(field) = flags[role] else { continue };
        let joined = field
            .split_once('+')
            .filter(|_| role == Role::Time)
            .and_then(|(date, clock)| column(date).zip(column(clock)));
        let (flag, shown) = (role.flag(), printable(field, 60));
        match (column(field), joined) {
            (Some(found), _) => chosen[role] = Some(found),
            (None, Some((date, time))) => (chosen[role], clock) = (Some(date), Some(time)),
            _ if field == "0" => return Err(format!("columns are numbered from 1: check {flag}")),
            _ if names.is_empty() => {
                tracing::warn!("the file has no header, so {flag} {shown} applies only to what is written")
            }
            _ => return Err(format!("there is no column `{shown}`: check {flag}")),
        }
    }
    Ok((chosen, clock))
}

/// The likeliest times where events have only a source: dates, then epoch numbers, then a sorted second column.
fn times_beside_source(profiles: &[Profile<'_>], taken: &ByRole<Option<usize>>) -> Vec<usize> {
    let fits = |column: usize, least: Kind| {
        let profile = &profiles[column];
        taken.source != Some(column)
            && profile.kind >= least
            && (least > Kind::Small || (column == 1 && profile.sorted))
    };
    let of_kind = |least| (0..profiles.len()).filter(|&column| fits(column, least)).collect::<Vec<_>>();
    let mut times = [Kind::Day, Kind::Epoch, Kind::Small]
        .map(of_kind)
        .into_iter()
        .find(|found| !found.is_empty())
        .unwrap_or_default();
    if times.iter().any(|&column| profiles[column].sorted) {
        times.retain(|&column| profiles[column].sorted);
    }
    times
}

/// The columns whose values make them the likeliest times. More than one is a real doubt.
fn times_by_value(profiles: &[Profile<'_>], taken: &ByRole<Option<usize>>, names: &[String]) -> Vec<usize> {
    let is_free = |column: &usize| !taken.any(|taken| *taken == Some(*column));
    let of_kind =
        |least: Kind| (0..profiles.len()).filter(is_free).filter(move |&column| profiles[column].kind >= least);
    let [first, second, third, ..] = profiles else { return Vec::new() };
    // A sorted edge list is one whatever its ids look like, unless its first column is as good a time.
    let is_sorted_edge_list = names.is_empty() && profiles.len() == 3 && third.kind.is_time() && third.sorted;
    let may_lead = first.kind >= Kind::Epoch && first.uniform && first.sorted && second.kind == third.kind;
    if is_sorted_edge_list && !may_lead && !third.is_weight() && is_free(&2) {
        return vec![2];
    }
    // An edge list's ids may be dates or long numbers too, but then both are.
    let has_ids_first = first.kind == second.kind && third.kind.is_time() && (third.sorted || !first.sorted);
    let dates: Vec<_> = of_kind(Kind::Day).filter(|&column| column >= 2 || !has_ids_first).collect();
    if !dates.is_empty() {
        return dates;
    }
    if !names.is_empty() {
        // Under a name that we do not know, small numbers are more likely amounts.
        let epochs: Vec<_> = of_kind(Kind::Epoch).collect();
        if epochs.len() < 2 || profiles.len() > 3 {
            return epochs;
        }
    }
    let mut times: Vec<usize> =
        of_kind(Kind::Small).filter(|&column| column >= 2 && !profiles[column].is_weight()).collect();
    let is_any_sorted = times.iter().any(|&column| profiles[column].sorted && profiles[column].distinct.len() > 1);
    // A list sorted by source looks like one sorted by a time in front, but for where its ids recur.
    let ids_come_later = first.rows >= ENOUGH_ROWS && second.overlap(third) > (2.0 * first.overlap(second)).max(0.2);
    match first.kind {
        _ if !is_free(&0) => {}
        Kind::Epoch if second.kind == Kind::Epoch => {
            times.extend((first.sorted && !is_any_sorted && ids_come_later).then_some(0));
        }
        Kind::Epoch if first.sorted || !is_any_sorted => times.insert(0, 0),
        Kind::Small if second.kind == third.kind && !second.kind.is_time() && times.is_empty() => return vec![0],
        Kind::Small if first.sorted && !is_any_sorted && ids_come_later && of_kind(Kind::Epoch).count() == 0 => {
            return vec![0];
        }
        _ => {}
    }
    if times.is_empty() && second.kind == Kind::Epoch && first.kind != Kind::Epoch && is_free(&1) {
        return vec![1];
    }
    let tests: [fn(&Profile<'_>) -> bool; 3] =
        [|column| column.kind == Kind::Epoch, |column| column.distinct.len() > 1, |column| column.sorted];
    for test in tests {
        if times.iter().any(|&column| test(&profiles[column])) {
            times.retain(|&column| test(&profiles[column]));
        }
    }
    times
}
