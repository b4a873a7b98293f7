//! The shares of the records that the fit leaves out.

use super::rows::Rows;
use crate::layout::Role;
use crate::records::Kind;
use crate::records::check::MAX_EXTRAS;
use crate::records::recipe::{Classes, Extras};

pub fn of(rows: &Rows<'_>) -> Extras {
    let counted = || rows.all.iter().filter(|row| row.is_counted);
    let of_kind = |kind| counted().filter(move |row| row.kind == kind);
    let fitted = of_kind(Kind::Event).count() as f64;
    let share = |count: usize| (count as f64 / fitted).min(MAX_EXTRAS);

    let by_class = |kind, role: Role| {
        let count = |kind| {
            let mut counts = vec![0usize; Classes::COUNT];
            of_kind(kind).for_each(|row| counts[usize::from(row.classes[role])] += 1);
            counts
        };
        let classes = count(kind).into_iter().zip(count(Kind::Event));
        // Those of nodes that have no event are spread over all.
        let unreached = share(classes.clone().filter(|&(_, events)| events == 0).map(|(extras, _)| extras).sum());
        let own = |(extras, events)| if events > 0 { extras as f64 / events as f64 } else { 0.0 };
        classes.map(|counts| (unreached + own(counts)).min(MAX_EXTRAS)).collect()
    };

    let mut gaps: Vec<_> = rows.all.windows(2).map(|pair| pair[1].time - pair[0].time).collect();
    gaps.sort_unstable();
    let events: usize = of_kind(Kind::Event).map(|row| row.targets.len()).sum();
    Extras {
        copies: share(rows.copies),
        tombstones: share(rows.tombstones),
        repeats: share(of_kind(Kind::Repeat).count()),
        eventless: share(of_kind(Kind::Eventless).count()),
        repeats_by_class: by_class(Kind::Repeat, Role::Source),
        self_loops: by_class(Kind::SelfLoop, Role::Target),
        all_self_loops: share(of_kind(Kind::SelfLoop).count()),
        gap: gaps.get(gaps.len() / 2).copied().unwrap_or(0),
        lists_targets: events as f64 > fitted,
        records_per_event: ((counted().count() + rows.copies + rows.tombstones) as f64 / events as f64).min(MAX_EXTRAS),
    }
}
