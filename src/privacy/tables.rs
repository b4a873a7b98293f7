//! Keeps a field's tables of odds from describing one source.
//!
//! A range that rests on five sources still tells where one of them lives, if a table says that this one always draws
//! it, or if its weight is plainly that of the busiest.

use foldhash::{HashMap, HashSet};

use super::threshold::{HABIT_RECORDS, Sources, Threshold};

/// A source that has one in so many of its cases in one range is found by that range.
const CONCENTRATION: u32 = 3;

/// One cell of a field.
#[derive(Clone)]
pub struct Case {
    /// The values of what the field depends on.
    pub given: Vec<u16>,
    pub form: u32,
    pub source: Option<u32>,
}

fn cases_by_source(cases: &[Case]) -> HashMap<u32, u32> {
    let mut counts = HashMap::default();
    cases.iter().filter_map(|case| case.source).for_each(|source| *counts.entry(source).or_default() += 1);
    counts
}

impl Threshold {
    /// By range and source, the cases of each source that keeps to one range. Its others count too, since a source
    /// may straddle a bound, and numbers with fewer decimals have ranges of their own.
    fn of_settled_sources(self, cases: &[Case], is_range: impl Fn(u32) -> bool) -> HashMap<(u32, u32), u32> {
        let (of_sources, mut counts) = (cases_by_source(cases), HashMap::<(u32, u32), u32>::default());
        for case in cases.iter().filter(|case| self.has_many_sources() && is_range(case.form)) {
            if let Some(source) = case.source {
                *counts.entry((case.form, source)).or_default() += 1;
            }
        }
        let keeps_to_range =
            |&(&(_, source), &count): &(&(u32, u32), &u32)| count > 1 && count * CONCENTRATION >= of_sources[&source];
        let settled: HashSet<u32> = counts.iter().filter(keeps_to_range).map(|(&(_, source), _)| source).collect();
        counts.retain(|(_, source), _| settled.contains(source));
        counts
    }

    /// By case, whether it is evidence of what a field depends on. A source that keeps to a range is only one piece of
    /// it, or its place, its age and its pay would seem to follow from one another, and be stored together.
    pub fn are_evidence(self, cases: &[Case], is_range: impl Fn(u32) -> bool) -> Vec<bool> {
        let (settled, mut seen) = (self.of_settled_sources(cases, is_range), HashSet::default());
        let is_evidence = |case: &Case| {
            case.source
                .filter(|&source| settled.contains_key(&(case.form, source)))
                .is_none_or(|source| seen.insert(source))
        };
        cases.iter().map(is_evidence).collect()
    }

    /// Leaves out cases until no source that keeps to a range has more of its weight than all the others together.
    pub fn without_spikes(self, cases: &[Case], is_range: impl Fn(u32) -> bool) -> Vec<&Case> {
        let mut of_forms = HashMap::<u32, u32>::default();
        cases.iter().for_each(|case| *of_forms.entry(case.form).or_default() += 1);
        let mut allowed = self.of_settled_sources(cases, is_range);
        allowed.retain(|_, count| *count >= HABIT_RECORDS);
        allowed.iter_mut().for_each(|((form, _), count)| *count = (of_forms[form] - *count).max(1));
        let mut is_allowed = |case: &Case| {
            let Some(left) = case.source.and_then(|source| allowed.get_mut(&(case.form, source))) else { return true };
            let has_room = *left > 0;
            *left = left.saturating_sub(1);
            has_room
        };
        cases.iter().filter(|case| is_allowed(case)).collect()
    }

    /// The conditions whose tables may hold only public values, as they are those of fewer than five sources: by name,
    /// if they include the condition at `by_source`, or because they hold for most of some source's cases.
    pub fn singling_conditions(self, cases: &[Case], by_source: Option<usize>) -> Vec<&[u16]> {
        let mut sources = HashMap::<&[u16], Sources>::default();
        for case in cases {
            (1..=case.given.len()).for_each(|count| sources.entry(&case.given[..count]).or_default().add(case.source));
        }
        sources.retain(|_, sources| !sources.are_enough());
        let (of_sources, mut within) = (cases_by_source(cases), HashMap::<(&[u16], u32), u32>::default());
        for case in cases {
            let conditions = (1..=case.given.len()).map(|count| &case.given[..count]);
            for (given, source) in
                conditions.filter(|given| sources.contains_key(given)).zip(case.source.into_iter().cycle())
            {
                *within.entry((given, source)).or_default() += 1;
            }
        }
        let singles_out = |given: &[u16], sources: &Sources| {
            let is_most_of = |source: &u32| within[&(given, *source)] * 2 > of_sources[source];
            by_source.is_some_and(|place| place < given.len())
                || (self.has_many_sources() && sources.known().iter().any(is_most_of))
        };
        sources.iter().filter(|(given, sources)| singles_out(given, sources)).map(|(&given, _)| given).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MANY: Threshold = Threshold { sources: 100 };

    fn case(given: &[u16], form: u32, source: u32) -> Case {
        Case { given: given.to_vec(), form, source: Some(source) }
    }

    #[test]
    fn a_busy_source_weighs_no_more_in_its_range_than_the_others() {
        let cases: Vec<_> = (0..4).map(|source| case(&[], 0, source)).chain(vec![case(&[], 0, 9); 500]).collect();
        assert_eq!(MANY.without_spikes(&cases, |_| true).len(), 8);
        assert_eq!(MANY.without_spikes(&cases, |_| false).len(), 504);
        let spread: Vec<_> = (0..500).map(|n| case(&[], n % 10, 9)).collect();
        assert_eq!(MANY.without_spikes(&spread, |_| true).len(), 500);
    }

    #[test]
    fn a_table_is_a_source_s_by_name_or_by_holding_most_of_it() {
        let shared = (0..50).map(|n| case(&[1], 0, n % 5));
        let cases: Vec<_> = shared.chain([case(&[2], 0, 0), case(&[3], 0, 9)]).collect();
        assert_eq!(MANY.singling_conditions(&cases, None), [[3]]);
        assert_eq!(MANY.singling_conditions(&cases, Some(0)).len(), 2);
        assert!(Threshold { sources: 6 }.singling_conditions(&cases, None).is_empty());
    }
}
