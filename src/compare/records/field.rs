//! How one real field is compared with its synthetic twin.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};

use super::cell::{Cell, Numbered};
use super::columns::{Columns, Dictionary};
use super::distance::{counts, ks, share, variation};
use crate::privacy::sensitive;
use crate::privacy::threshold::{FEW_VALUES, Threshold, Usage, Use};
use crate::privacy::vocabulary::is_of_common_words;
use crate::text::printable;

const COMMONEST: usize = 10;
const DAY_SECONDS: f64 = 86_400.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Time,
    Number,
    Text,
}

pub struct Field {
    pub path: u32,
    pub name: String,
    pub kind: Kind,
    pub values: HashSet<u32>,
    pub public: HashSet<u32>,
    /// The values that are private only because they are a source's own.
    pub own: HashSet<u32>,
    pub is_unique: bool,
    commonest: Vec<u32>,
    /// The deciles of a number, or of a time's offset.
    cuts: Vec<f64>,
}

/// The respect in which a field differs most, with each side's shares in it.
pub struct Difference {
    pub distance: f64,
    pub aspect: &'static str,
    pub bars: Vec<(String, [f64; 2])>,
}

impl Field {
    pub fn new(path: u32, real: &Columns, Dictionary { paths, cells, .. }: &Dictionary, threshold: Threshold) -> Self {
        let (name, all) = (paths[path].clone(), real.values(path));
        let uses = counts(all.iter().map(|&(_, cell)| cell));
        let usages = judged(all, real, cells, threshold);
        let is_id = is_id_name(&name) && uses.len() > FEW_VALUES;
        let is_public = |cell: &u32| !is_id && usages[cell].is_public;
        let is_near = |(cell, time): (Option<u32>, &Option<f64>)| {
            cell.zip(*time)
                .is_none_or(|(cell, time)| cells[cell].seconds().is_some_and(|at| (at - time).abs() < DAY_SECONDS))
        };
        let kind = if uses.keys().all(|&cell| cells[cell].is_date())
            || real.firsts(path).into_iter().zip(&real.seconds).all(is_near)
        {
            Kind::Time
        } else if !is_id && uses.keys().all(|&cell| cells[cell].number().is_some()) {
            Kind::Number
        } else {
            Kind::Text
        };
        let public: HashSet<u32> = uses.keys().copied().filter(is_public).collect();
        let mut commonest: Vec<u32> = public.iter().copied().collect();
        commonest.sort_by_key(|cell| (Reverse(uses[cell]), *cell));
        commonest.truncate(COMMONEST);
        let (is_unique, values) = (uses.len() == all.len(), uses.into_keys().collect());
        let own = usages.iter().filter(|(_, usage)| usage.is_own).map(|(&cell, _)| cell).collect();
        let mut field = Self { path, name, kind, values, public, own, is_unique, commonest, cuts: Vec::new() };
        let mut sorted: Vec<f64> = field.measured(real, cells).into_iter().flatten().collect();
        sorted.sort_by(f64::total_cmp);
        field.cuts =
            (1..10).filter_map(|tenth| sorted.get(sorted.len().saturating_sub(1) * tenth / 10).copied()).collect();
        field.cuts.dedup();
        field
    }

    /// By record: a number, or a time's offset from the record's.
    fn measured(&self, side: &Columns, cells: &Numbered<Cell>) -> Vec<Option<f64>> {
        let measure = |(cell, time): (Option<u32>, &Option<f64>)| match self.kind {
            Kind::Time => Some(((cells[cell?].seconds()? - (*time)?) * 1e5).round() / 1e5),
            Kind::Number => cells[cell?].number(),
            Kind::Text => None,
        };
        side.firsts(self.path).into_iter().zip(&side.seconds).map(measure).collect()
    }

    /// By record: which of the commonest values or of the deciles it has.
    pub fn bins(&self, side: &Columns, cells: &Numbered<Cell>) -> Vec<Option<u8>> {
        if self.kind == Kind::Text {
            return side.firsts(self.path).into_iter().map(|cell| Some(self.rank(cell?) as u8)).collect();
        }
        let bin = |value: f64| self.cuts.partition_point(|&cut| cut < value) as u8;
        self.measured(side, cells).into_iter().map(|value| value.map(bin)).collect()
    }

    /// Its path, with `*` for each key that the synthetic records lack, as that may be private.
    pub fn public_name(&self, synthetic_keys: &HashSet<&str>) -> String {
        let shown = |key| if synthetic_keys.contains(key) || is_of_common_words(key) { key } else { "*" };
        self.name.split('.').map(shown).collect::<Vec<_>>().join(".")
    }

    pub fn is_secret(&self) -> bool {
        self.name.split('.').any(sensitive::is_secret_name)
    }

    fn rank(&self, cell: u32) -> usize {
        self.commonest.iter().position(|&common| common == cell).unwrap_or(COMMONEST)
    }

    pub fn difference(&self, sides: [&Columns; 2], cells: &Numbered<Cell>) -> Difference {
        let present = sides.map(|side| share(side.presence(self.path), side.records()));
        let presence = Difference {
            distance: (present[0] - present[1]).abs(),
            aspect: "records that have it",
            bars: vec![
                ("present".to_owned(), present),
                ("absent or null".to_owned(), present.map(|share| 1.0 - share)),
            ],
        };
        let others =
            if self.kind == Kind::Text { self.of_text(sides, cells) } else { vec![self.of_sizes(sides, cells)] };
        others.into_iter().fold(presence, |worst, next| if next.distance >= worst.distance { next } else { worst })
    }

    fn of_sizes(&self, sides: [&Columns; 2], cells: &Numbered<Cell>) -> Difference {
        // The fewest digits that tell the cuts apart give away least.
        let round = |decimals: usize| -> Vec<f64> {
            self.cuts.iter().map(|cut| format!("{cut:.decimals$e}").parse().unwrap_or(*cut)).collect()
        };
        let cuts = (2..7).map(round).find(|cuts| cuts.is_sorted_by(|a, b| a < b)).filter(|_| !self.is_secret());
        let label = |bin: usize| match cuts.as_deref() {
            Some(cuts) if bin < cuts.len() => format!("up to {}", cuts[bin]),
            Some([.., last]) => format!("over {last}"),
            _ => format!("range {}", bin + 1),
        };
        Difference {
            distance: ks(sides.map(|side| self.measured(side, cells).into_iter().flatten().collect())),
            aspect: if self.kind == Kind::Time { "seconds from the record's time" } else { "values" },
            bars: bars(
                sides.map(|side| self.bins(side, cells).into_iter().flatten().map(usize::from).collect()),
                label,
            ),
        }
    }

    fn of_text(&self, sides: [&Columns; 2], cells: &Numbered<Cell>) -> Vec<Difference> {
        let values = sides.map(|side| side.values(self.path).iter().map(|&(_, cell)| cell).collect::<Vec<_>>());
        let by = |class: &dyn Fn(u32) -> usize| {
            values.each_ref().map(|side| side.iter().map(|&cell| class(cell)).collect::<Vec<_>>())
        };
        let ordered = |classes: &[Vec<usize>; 2]| {
            ks(classes.each_ref().map(|side| side.iter().map(|&class| class as f64).collect()))
        };

        let ranks = by(&|cell| self.rank(cell) + usize::from(!self.public.contains(&cell)));
        // The report may travel with the synthetic records, so it names only the values that they have.
        let written: HashSet<&u32> = values[1].iter().collect();
        let value = |rank: usize| match self.commonest.get(rank) {
            Some(cell) if written.contains(cell) && !self.is_secret() => printable(cells[*cell].text(), 40),
            Some(_) => format!("common value {}", rank + 1),
            None => if rank == COMMONEST { "other common values" } else { "rare values" }.to_owned(),
        };
        let lengths = by(&|cell| cells[cell].text().chars().count() / 8);
        let length_bits = lengths.each_ref().map(|side| side.iter().map(|&eighths| bits(eighths)).collect());
        let mut differences = vec![
            Difference { distance: variation(&ranks[0], &ranks[1]), aspect: "values", bars: bars(ranks, value) },
            Difference {
                distance: ordered(&lengths),
                aspect: "length",
                bars: bars(length_bits, |bits| format!("under {} characters", 8u64 << bits)),
            },
        ];
        if self.values.len() > FEW_VALUES {
            let recurrences = values.each_ref().map(|side| {
                let uses = counts(side);
                side.iter().map(|cell| bits(uses[cell]) / 2).collect()
            });
            let label = |class: usize| match class {
                0 => "once".to_owned(),
                _ => format!("{} to {} times", 1u64 << (2 * class - 1), (2u64 << (2 * class)) - 1),
            };
            let distance = ordered(&recurrences);
            differences.push(Difference {
                distance,
                aspect: "how often a value recurs",
                bars: bars(recurrences, label),
            });
        }
        differences
    }
}

/// By cell, what the privacy rule says of each of a field's values. Each comes with the number of its record.
fn judged(values: &[(u32, u32)], real: &Columns, cells: &Numbered<Cell>, threshold: Threshold) -> HashMap<u32, Usage> {
    let (mut numbers, mut uses) = (HashMap::<u32, u32>::default(), Vec::new());
    for &(record, cell) in values {
        let next = numbers.len() as u32;
        uses.push(Use { record, source: real.sources[record as usize], value: *numbers.entry(cell).or_insert(next) });
    }
    let mut texts = vec![""; numbers.len()];
    numbers.iter().for_each(|(&cell, &number)| texts[number as usize] = cells[cell].text());
    let usages = threshold.judge_texts(&texts, uses.iter().copied());
    numbers.into_iter().map(|(cell, number)| (cell, usages[number as usize])).collect()
}

fn bits(number: usize) -> usize {
    (usize::BITS - number.leading_zeros()) as usize
}

fn bars(classes: [Vec<usize>; 2], label: impl Fn(usize) -> String) -> Vec<(String, [f64; 2])> {
    let totals = classes.each_ref().map(Vec::len);
    let counted = classes.map(counts);
    let mut found: Vec<usize> = counted.iter().flat_map(|side| side.keys().copied()).collect();
    found.sort_unstable();
    found.dedup();
    let shares = |class| [0, 1].map(|side| share(counted[side].get(&class).copied().unwrap_or(0), totals[side]));
    found.into_iter().map(|class| (label(class), shares(class))).collect()
}

fn is_id_name(path: &str) -> bool {
    let ends = |suffix: &str, before: fn(Option<char>) -> bool| {
        path.strip_suffix(suffix).is_some_and(|head| before(head.chars().next_back()))
    };
    ["id", "no"].iter().any(|suffix| ends(suffix, |before| matches!(before, None | Some('.' | '_' | ' '))))
        || ["ID", "Id", "No"].iter().any(|suffix| ends(suffix, |before| matches!(before, Some('a'..='z'))))
}
