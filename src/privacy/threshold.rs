//! How many sources must stand behind a value, a key or a range before a model may hold it.

use foldhash::HashMap;

use super::words_in;

/// What this many sources use is public.
pub const PUBLIC_SOURCES: usize = 5;

/// So is what this many records have, if its field has few values and it is no source's own.
pub const PUBLIC_RECORDS: usize = 20;
pub const FEW_VALUES: usize = 100;

/// From this many on, sources are likely to be people. Fewer are likely to be services, each with a vocabulary.
const MANY_SOURCES: usize = 20;

/// A source with fewer records in a field shows no habit.
pub(super) const HABIT_RECORDS: u32 = 5;

/// A source keeps to a value that so many of its records have, or that so many of the value's own are followed by.
const KEPT_SHARE: f64 = 0.9;

/// A person may have a home, a workplace and one more address. Values under this share of its records do not count.
const MOST_OWN_VALUES: usize = 3;
const REGULAR_SHARE: f64 = 0.05;

/// The first different sources of something: enough to tell whether it has [`PUBLIC_SOURCES`].
#[derive(Clone, Copy, Default)]
pub struct Sources {
    numbers: [u32; PUBLIC_SOURCES],
    count: u8,
}

impl Sources {
    /// A record with no source counts for nobody.
    #[inline]
    pub fn add(&mut self, source: Option<u32>) {
        if let Some(source) = source.filter(|source| !self.are_enough() && !self.known().contains(source)) {
            self.numbers[usize::from(self.count)] = source;
            self.count += 1;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other.known().iter().for_each(|&source| self.add(Some(source)));
    }

    pub fn are_enough(&self) -> bool {
        usize::from(self.count) == PUBLIC_SOURCES
    }

    pub fn known(&self) -> &[u32] {
        &self.numbers[..self.count.into()]
    }
}

/// One occurrence of a value in a field.
#[derive(Clone, Copy)]
pub struct Use {
    pub record: u32,
    pub source: Option<u32>,
    pub value: u32,
}

#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub sources: Sources,
    pub records: u32,
    last_record: Option<u32>,
    pub is_public: bool,
    /// It is private only because it is a source's own.
    pub is_own: bool,
}

impl Usage {
    /// Records must come in order for each to count once.
    #[inline]
    pub fn add(&mut self, record: u32, source: Option<u32>) {
        self.records += u32::from(self.last_record.replace(record) != Some(record));
        self.sources.add(source);
    }
}

/// The rule, for a topic with so many sources.
#[derive(Clone, Copy)]
pub struct Threshold {
    pub sources: usize,
}

/// The keys of all the objects at one place of the records.
pub struct KeysAtPlace {
    pub different_keys: usize,
    /// Some key is in most of the objects.
    pub has_usual_key: bool,
}

impl Threshold {
    pub fn has_many_sources(self) -> bool {
        self.sources >= MANY_SOURCES
    }

    /// Whether a range of numbers or times may rest on these. A topic of few sources could never give it enough.
    pub fn supports_range(self, sources: &Sources) -> bool {
        sources.are_enough() || !self.has_many_sources()
    }

    /// A key is in all the records of the sources that have it, so it always looks like their own. Among many sources,
    /// a field's name shows by being shared, and by standing among other names.
    pub fn is_public_key(self, usage: &Usage, place: &KeysAtPlace) -> bool {
        let is_frequent = usage.records as usize >= PUBLIC_RECORDS && place.different_keys <= FEW_VALUES;
        let is_structure = usage.sources.known().len() != 1 && place.has_usual_key;
        usage.sources.are_enough() || (is_frequent && (is_structure || !self.has_many_sources()))
    }

    /// Judges each of one field's values, which are numbered from 0. The uses must be in the order of their records.
    pub fn judge(self, values: usize, uses: impl Iterator<Item = Use> + Clone) -> Vec<Usage> {
        let mut usages = usages_of(values, uses.clone());
        let is_frequent = |usage: &Usage| usage.records as usize >= PUBLIC_RECORDS && values <= FEW_VALUES;
        if usages.iter().any(|usage| is_frequent(usage) && !self.is_shared(usage)) {
            let own_records = self.own_records(&usages, uses, MOST_OWN_VALUES);
            for (usage, own_records) in usages.iter_mut().zip(own_records) {
                usage.is_own = is_frequent(usage) && own_records * 2 > usage.records;
            }
        }
        for usage in &mut usages {
            usage.is_public = usage.sources.are_enough() || (is_frequent(usage) && !usage.is_own);
        }
        usages
    }

    /// As [`judge`](Self::judge). Among many sources, a text is also one's own if a word of it is: `Ann Berg paid`.
    pub fn judge_texts(self, texts: &[&str], uses: impl Iterator<Item = Use> + Clone) -> Vec<Usage> {
        let mut usages = self.judge(texts.len(), uses.clone());
        if !self.has_many_sources() || usages.iter().all(|usage| !usage.is_public || usage.sources.are_enough()) {
            return usages;
        }
        let mut numbers = HashMap::<&str, u32>::default();
        let mut number = |word| {
            let next = numbers.len() as u32;
            *numbers.entry(word).or_insert(next)
        };
        let words: Vec<Vec<u32>> = texts.iter().map(|text| words_in(text).map(&mut number).collect()).collect();
        let word_uses = uses.flat_map(|one| words[one.value as usize].iter().map(move |&value| Use { value, ..one }));
        let of_words = usages_of(numbers.len(), word_uses.clone());
        let own_records = self.own_records(&of_words, word_uses, 0);
        for (usage, words) in usages.iter_mut().zip(&words).filter(|(usage, _)| usage.is_public) {
            usage.is_own = words.iter().any(|&word| own_records[word as usize] * 2 > of_words[word as usize].records);
            usage.is_public = !usage.is_own;
        }
        usages
    }

    /// What every source has tells of none of them.
    fn is_shared(self, usage: &Usage) -> bool {
        usage.sources.are_enough() || (self.sources > 1 && usage.sources.known().len() == self.sources)
    }

    /// By value, how many records have it from a source whose own it is: one that keeps to it, or that is among many
    /// and has at most `few` values. Shared values are left aside, as a person's street is no less theirs beside a depot.
    fn own_records(self, usages: &[Usage], uses: impl Iterator<Item = Use>, few: usize) -> Vec<u32> {
        let mut habits = HashMap::<u32, Habit>::default();
        for one in uses.filter(|one| !self.is_shared(&usages[one.value as usize])) {
            if let Some(source) = one.source {
                habits.entry(source).or_default().add(one);
            }
        }
        habits.retain(|_, habit| habit.records >= HABIT_RECORDS);
        // One service that does only one thing does not make a field of operations a field of profiles.
        let keepers = habits.values().filter(|habit| habit.values.values().any(|held| habit.keeps(held))).count();
        let describes_sources = self.has_many_sources() || keepers * 3 >= habits.len();
        let mut own_records = vec![0; usages.len()];
        for habit in habits.values().filter(|_| describes_sources) {
            let has_few = self.has_many_sources() && habit.regular_values() <= few;
            for (&value, held) in habit.values.iter().filter(|(_, held)| has_few || habit.keeps(held)) {
                own_records[value as usize] += held.records;
            }
        }
        own_records
    }
}

fn usages_of(values: usize, uses: impl Iterator<Item = Use>) -> Vec<Usage> {
    let mut usages = vec![Usage::default(); values];
    uses.for_each(|one| usages[one.value as usize].add(one.record, one.source));
    usages
}

/// What one source has in one field.
#[derive(Default)]
struct Habit {
    records: u32,
    last_record: Option<u32>,
    values: HashMap<u32, Held>,
}

#[derive(Default)]
struct Held {
    records: u32,
    /// Those that directly follow another with this value.
    repeats: u32,
    /// Among the source's records, from 1.
    last_place: u32,
}

impl Habit {
    fn add(&mut self, one: Use) {
        self.records += u32::from(self.last_record.replace(one.record) != Some(one.record));
        let held = self.values.entry(one.value).or_default();
        if held.last_place != self.records {
            held.repeats += u32::from(held.records > 0 && held.last_place + 1 == self.records);
            held.records += 1;
            held.last_place = self.records;
        }
    }

    fn keeps(&self, held: &Held) -> bool {
        let is_constant = f64::from(held.records) >= KEPT_SHARE * f64::from(self.records);
        let is_lasting = f64::from(held.repeats) >= KEPT_SHARE * f64::from(held.records - 1);
        held.records >= HABIT_RECORDS && (is_constant || is_lasting)
    }

    fn regular_values(&self) -> usize {
        self.values.values().filter(|held| f64::from(held.records) >= REGULAR_SHARE * f64::from(self.records)).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sources take turns, 120 records each. `value` gets the source and the number of its record.
    fn public(sources: u32, value: impl Fn(u32, u32) -> u32 + Clone) -> Vec<bool> {
        let uses = (0..sources * 120).map(move |record| Use {
            record,
            source: Some(record % sources),
            value: value(record % sources, record / sources),
        });
        let values = uses.clone().map(|one| one.value).max().unwrap() as usize + 1;
        Threshold { sources: sources as usize }.judge(values, uses).iter().map(|usage| usage.is_public).collect()
    }

    #[test]
    fn a_profile_is_private_however_few_people_there_are() {
        for people in [1, 3, 12, 60] {
            assert!(!public(people, |person, _| person).contains(&true), "{people}");
        }
    }

    #[test]
    fn so_are_a_household_s_street_a_second_address_and_an_old_one() {
        assert!(!public(60, |person, _| person / 4).contains(&true));
        assert!(!public(30, |person, nth| 3 * person + nth % 3).contains(&true));
        assert!(!public(10, |person, nth| 4 * person + nth / 30).contains(&true));
    }

    #[test]
    fn so_is_a_street_among_shared_places() {
        for people in [19, 60] {
            let public = public(people, |person, nth| if nth % 5 < 2 { nth % 4 } else { 4 + person });
            assert_eq!(public.iter().rposition(|&is_public| is_public), Some(3));
        }
    }

    #[test]
    fn so_is_a_text_with_a_person_s_name_in_it() {
        let texts: Vec<String> =
            (0..96).map(|n| format!("Name{} {}", n % 24, ["paid", "left", "came", "read"][n / 24])).collect();
        let uses = (0..96 * 30).map(|record| Use { record, source: Some(record % 24), value: record % 96 });
        let usages = Threshold { sources: 24 }.judge_texts(&Vec::from_iter(texts.iter().map(String::as_str)), uses);
        assert!(usages.iter().all(|usage| usage.is_own && !usage.is_public));
    }

    #[test]
    fn a_service_s_operations_are_public() {
        assert!(!public(8, |service, nth| if service == 0 { 0 } else { 2 * service - nth % 2 }).contains(&false));
        assert!(!public(24, |service, nth| 4 * service + nth % 4).contains(&false));
    }

    #[test]
    fn what_five_sources_or_all_of_them_have_is_public() {
        assert_eq!(public(9, |source, _| source / 5), [true, false]);
        assert_eq!(public(2, |_, _| 0), [true]);
    }
}
