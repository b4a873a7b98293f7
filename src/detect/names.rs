//! The usual names of the three fields. Where two readings are equally usual, neither is chosen.

use super::kind::Kind;
use crate::layout::{ByRole, Role, TimeUnit};
use crate::text::{listed, words};

/// Words for the two ends of an event that go together.
const PAIRS: [(&[&str], &[&str]); 12] = [
    (&["source", "src", "origin", "orig"], &["target", "tgt", "trg", "dst", "dest", "destination", "resp", "sink"]),
    (&["from"], &["to"]),
    (&["sender", "author"], &["receiver", "recipient", "recipients", "receivers"]),
    (&["caller"], &["callee"]),
    (&["payer"], &["payee"]),
    (&["buyer"], &["seller"]),
    (&["follower"], &["followee"]),
    (&["node1", "user1", "id1"], &["node2", "user2", "id2"]),
    // The rest are chosen only if none of the above is there.
    (&["u"], &["v", "i"]),
    (&["i"], &["j"]),
    (&["user", "customer"], &["item", "product", "movie", "merchant"]),
    (&["client"], &["server"]),
];
const STRONG_PAIRS: usize = 8;

/// Words for the source of an event that has no target.
const LONE_SOURCES: [&str; 12] = [
    "device", "sensor", "host", "machine", "meter", "vehicle", "station", "user", "customer", "account", "client",
    "key",
];

/// What may follow such a word, best first.
const SUFFIXES: [&str; 18] = [
    "",
    "s",
    "id",
    "ids",
    "nodeid",
    "userid",
    "accountid",
    "node",
    "user",
    "account",
    "address",
    "addr",
    "ip",
    "h",
    "email",
    "number",
    "name",
    "username",
];

const TIME_NAMES: [&str; 13] = [
    "time",
    "timeunix",
    "timestamp",
    "ts",
    "t",
    "datetime",
    "eventtime",
    "eventtimestamp",
    "unixtime",
    "unixts",
    "unixtimestamp",
    "epoch",
    "seconds",
];
const LESSER_TIME_NAMES: [&str; 9] =
    ["date", "when", "at", "createdat", "created", "createdutc", "sentat", "sent", "occurredat"];

/// Longer text is not worth comparing with the usual names.
const MAX_NAME_BYTES: usize = 200;

/// A column or a path, and what its values look like.
pub struct Candidate<'a> {
    pub name: &'a str,
    pub kind: Kind,
}

/// Why no field was chosen, with the flag that chooses one.
#[derive(Debug)]
pub enum Unclear {
    NoName(Role),
    Several(Role, Vec<String>),
}

impl std::fmt::Display for Unclear {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::NoName(Role::Target) => {
                write!(
                    out,
                    "found no target: name it with --target-field, or pass --no-target if events have only a source"
                )
            }
            Self::NoName(Role::Source) => {
                write!(
                    out,
                    "found no source: name it with --source-field (and pass --no-target if events have no other id)"
                )
            }
            Self::NoName(Role::Time) => write!(out, "found no time: name it with --time-field"),
            Self::Several(role, names) => {
                write!(out, "the {} could be any of {}: choose with {}", role.name(), listed(names), role.flag())
            }
        }
    }
}

/// As in "a, b and c".
pub fn in_words<S: AsRef<str>>(names: &[S]) -> String {
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    match names.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
        _ => names.concat(),
    }
}

pub fn flags_in_words(has_target: bool) -> String {
    in_words(&Role::all(has_target).map(Role::flag).collect::<Vec<_>>())
}

/// Whether the name says that its values are ids, which may be numbers of any size.
pub fn is_of_an_id(name: &str) -> bool {
    words(name).last().is_some_and(|word| ["id", "key", "code", "sku", "hash", "uid"].contains(&word.as_str()))
}

/// The lower-case letters and digits of a name.
pub fn squeeze(name: &str) -> String {
    name.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The unit that a name ends with, as `ts_ms` does.
pub fn unit_in(name: &str) -> Option<TimeUnit> {
    match words(name).last()?.as_str() {
        "ms" | "millis" | "milliseconds" => Some(TimeUnit::Millis),
        "us" | "µs" | "micros" | "microseconds" => Some(TimeUnit::Micros),
        "ns" | "nano" | "nanos" | "nanoseconds" => Some(TimeUnit::Nanos),
        _ => None,
    }
}

/// Lower is better: a field near the top of the record, then the plainest name.
type Rank = (usize, usize);

fn id_rank(path: &str, stems: &[&str]) -> Option<Rank> {
    let steps: Vec<&str> = path.split('.').collect();
    // `sender.id` names the sender as `sender_id` does.
    (1..=steps.len().min(2)).find_map(|taken| {
        let depth = steps.len() - taken;
        let name = squeeze(&steps[depth..].concat());
        let suffixes =
            stems.iter().filter_map(|stem| name.strip_prefix(stem).filter(|rest| stem.len() > 2 || *rest != "s"));
        let mut ranks = suffixes.filter_map(|rest| SUFFIXES.iter().position(|suffix| *suffix == rest));
        ranks.next().filter(|&rank| rank == 0 || name.len() > 3).map(|rank| (depth, rank))
    })
}

fn time_rank(candidate: &Candidate<'_>) -> Option<Rank> {
    let name = candidate.name.rsplit('.').next().unwrap_or_default();
    let mut words = words(name);
    if words.len() > 1 && (unit_in(name).is_some() || ["s", "sec", "utc"].contains(&words[words.len() - 1].as_str())) {
        words.pop();
    }
    let squeezed = words.concat();
    let has_time_word = words.iter().any(|word| ["time", "timestamp", "ts", "date", "at"].contains(&word.as_str()));
    let usual = match candidate.kind {
        kind if !kind.is_time() => return None,
        _ if TIME_NAMES.contains(&squeezed.as_str()) => 0,
        _ if LESSER_TIME_NAMES.contains(&squeezed.as_str()) => 1,
        // A small `response_time` is a duration.
        Kind::Epoch | Kind::Day | Kind::Date if has_time_word => 1,
        Kind::Day | Kind::Date => 2,
        _ => return None,
    };
    Some((usual, candidate.name.matches('.').count()))
}

/// The candidates that share the best rank.
fn best(
    candidates: &[Candidate<'_>],
    taken: &ByRole<Option<usize>>,
    rank: impl Fn(&Candidate<'_>) -> Option<Rank>,
) -> Vec<usize> {
    let is_free =
        |index: usize| candidates[index].name.len() <= MAX_NAME_BYTES && !taken.any(|taken| *taken == Some(index));
    let ranks: Vec<_> = (0..candidates.len()).map(|index| is_free(index).then(|| rank(&candidates[index]))?).collect();
    let top = ranks.iter().flatten().min();
    (0..ranks.len()).filter(|&i| ranks[i].is_some() && ranks[i].as_ref() == top).collect()
}

/// For each role, the candidates whose names suit it best. `taken` are those that flags have named.
pub fn matches(candidates: &[Candidate<'_>], taken: &ByRole<Option<usize>>, has_target: bool) -> ByRole<Vec<usize>> {
    let find = |stems| best(candidates, taken, |candidate| id_rank(candidate.name, stems));
    let pair = |&(sources, targets)| ByRole { source: find(sources), target: find(targets), time: Vec::new() };
    let pairs: Vec<_> = PAIRS.iter().map(pair).collect();
    let (strong, weak) = pairs.split_at(STRONG_PAIRS);
    let union = |pairs: &[ByRole<Vec<usize>>], whole: bool| -> ByRole<Vec<usize>> {
        let pairs = pairs.iter().filter(|pair| !whole || Role::IDS.iter().all(|&end| !pair[end].is_empty()));
        ByRole::from_fn(|end| pairs.clone().flat_map(|pair| pair[end].clone()).collect())
    };
    let choices = [union(strong, true), union(strong, false), union(weak, true), union(&pairs, false)];
    let is_enough =
        |ends: &&ByRole<Vec<usize>>| Role::IDS.iter().all(|&end| taken[end].is_some() || !ends[end].is_empty());
    // Where only one end has a usual name, it is the other that is missing.
    let has_strong_end = Role::IDS.iter().any(|&end| !choices[1][end].is_empty());
    let partial = if has_strong_end || !has_target { &choices[1] } else { &choices[3] };
    let mut found = choices.iter().find(is_enough).filter(|_| has_target).unwrap_or(partial).clone();
    if !has_target && found.source.is_empty() {
        found.source = find(&LONE_SOURCES);
    }
    found.time = best(candidates, taken, time_rank);
    if found.time.is_empty() {
        // The field may be there with values that cannot be read, which its rows will then say.
        found.time = best(candidates, taken, |candidate| time_rank(&Candidate { kind: Kind::Small, ..*candidate }));
    }
    found
}

/// The one match of a role.
pub fn only(role: Role, matches: &[usize], candidates: &[Candidate<'_>]) -> Result<usize, Unclear> {
    match matches {
        [] => Err(Unclear::NoName(role)),
        [only] => Ok(*only),
        _ => Err(Unclear::Several(role, matches.iter().map(|&i| candidates[i].name.to_owned()).collect())),
    }
}

/// A date that is the best match for the time, and the one time of day that stands apart from it.
pub fn date_and_clock(candidates: &[Candidate<'_>], time_matches: &[usize]) -> Option<[usize; 2]> {
    let is_clock = |&i: &usize| candidates[i].kind == Kind::Clock && !squeeze(candidates[i].name).contains("dur");
    match (time_matches, &(0..candidates.len()).filter(is_clock).collect::<Vec<_>>()[..]) {
        (&[date], &[clock]) if candidates[date].kind == Kind::Day => Some([date, clock]),
        _ => None,
    }
}
