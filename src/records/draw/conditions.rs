//! Finds the table that applies to a field, given its parents' values: a walk down a tree, with no branch.

use super::choice::{Choice, Choices};
use crate::records::recipe::Table;

/// The links that a field may take: so many for each table, and enough for any one parent. A table that would need more
/// gives way to the one of fewer conditions, which bounds what a strange recipe can take.
const LINKS_PER_TABLE: usize = 256;
const SPARE_LINKS: usize = 1 << 16;

/// The values of the first parents.
#[derive(Clone, Copy)]
struct Condition {
    choice: Choice,
    /// There is a link for each of the next parent's values from `lowest`, and then one for any other.
    first_link: u32,
    lowest: u16,
    values: u16,
}

#[derive(Default)]
pub struct Conditions {
    all: Vec<Condition>,
    links: Vec<u32>,
}

impl Conditions {
    /// Returns the root of their tree. One of the tables must have no condition.
    pub fn add(&mut self, tables: &[Table], choices: &mut Choices) -> u32 {
        let mut sorted: Vec<&Table> = tables.iter().collect();
        sorted.sort_by_key(|table| &table.given);
        let mut room = SPARE_LINKS + LINKS_PER_TABLE * tables.len();
        self.add_below(&sorted, (0, Choice::default()), choices, &mut room)
    }

    /// The tables agree in their first `depth` values.
    fn add_below(
        &mut self,
        tables: &[&Table],
        (depth, inherited): (usize, Choice),
        choices: &mut Choices,
        room: &mut usize,
    ) -> u32 {
        let (own, further) = tables.split_at(tables.partition_point(|table| table.given.len() == depth));
        let choice = own.last().map_or(inherited, |table| choices.add(table.weights.iter().copied()));
        let last_stop = self.all.len() as u32;
        self.all.push(Condition { choice, first_link: self.links.len() as u32, lowest: 0, values: 0 });
        self.links.push(last_stop);
        let Some((first, last)) = further.first().zip(further.last()) else { return last_stop };
        let (lowest, values) = (first.given[depth], (last.given[depth] - first.given[depth]).saturating_add(1));
        let Some(left) = room.checked_sub(values.into()) else { return last_stop };
        *room = left;
        let first_link = self.links.len();
        self.links.resize(first_link + usize::from(values) + 1, last_stop);
        for alike in further.chunk_by(|a, b| a.given[depth] == b.given[depth]) {
            let below = self.add_below(alike, (depth + 1, choice), choices, room);
            self.links[first_link + usize::from(alike[0].given[depth] - lowest)] = below;
        }
        self.all.push(Condition { choice, first_link: first_link as u32, lowest, values });
        self.all.len() as u32 - 1
    }

    /// That of the table with the most conditions that hold.
    #[inline]
    pub fn choice(&self, root: u32, given: impl Iterator<Item = u16>) -> Choice {
        let step = |at: u32, value: u16| {
            let Condition { first_link, lowest, values, .. } = self.all[at as usize];
            self.links[first_link as usize + usize::from(value.wrapping_sub(lowest).min(values))]
        };
        self.all[given.fold(root, step) as usize].choice
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_with_the_most_conditions_that_hold_applies() {
        let givens: [&[u16]; 5] = [&[5, 9], &[], &[5], &[7, 1, 2], &[5, 3]];
        let table = |(given, form): (&&[u16], u32)| Table { given: given.to_vec(), weights: vec![(form, 1)] };
        let (mut conditions, mut choices) = (Conditions::default(), Choices::default());
        let root = conditions.add(&Vec::from_iter(givens.iter().zip(0..).map(table)), &mut choices);
        let cases = [[5, 9, 2], [6, 9, 2], [5, 4, 2], [7, 1, 2], [5, 3, 0], [7, 1, 3], [0, 5, 9], [9, 5, 3]];
        let form = |given: [u16; 3]| choices.pick(conditions.choice(root, given.into_iter()), 0);
        assert_eq!(cases.map(form), [0, 1, 2, 3, 4, 1, 1, 1]);
    }
}
