//! The flags that overrule the privacy rule, and the places in a record that they reach.

use std::collections::BTreeSet;

use super::Refusal;
use super::walk::{ColumnNames, root_of};
use crate::layout::{Field, Layout, Role, Step, plain_path, step};
use crate::text::shell_word;

/// Of two that name one field, the later shows less, and holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Treatment {
    #[default]
    ByRule,
    Keep,
    Mask,
    Drop,
}

#[derive(Clone, Debug)]
pub struct Rule {
    as_given: String,
    /// With dots alone between its steps.
    path: String,
    treatment: Treatment,
}

impl Rule {
    /// It also covers all that is within its path, where `*` stands for any key.
    pub fn new(path: &str, treatment: Treatment) -> Self {
        Self { as_given: path.to_owned(), path: plain_path(path).trim_start_matches('.').to_owned(), treatment }
    }

    fn ends_in_any_key(&self) -> bool {
        self.path.ends_with('*')
    }
}

impl std::fmt::Display for Rule {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let flag = match self.treatment {
            Treatment::ByRule | Treatment::Keep => "--keep-field",
            Treatment::Mask => "--mask-field",
            Treatment::Drop => "--drop-field",
        };
        write!(out, "{flag} {}", shell_word(&self.as_given))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Rules(pub Vec<Rule>);

/// The indexes of the rules that have named some field.
pub type Matched = BTreeSet<usize>;

impl Rules {
    /// A misspelt path would leave its field unprotected. `known` lists the fields that there are.
    pub fn check_matched(&self, matched: &Matched, known: &str) -> Result<(), Refusal> {
        let Some((_, rule)) = self.0.iter().enumerate().find(|(index, _)| !matched.contains(index)) else {
            return Ok(());
        };
        Err(Refusal::Rule(format!(
            "{rule} names no field of the sampled records; correct its path, or leave it out. The fields are: {known}"
        )))
    }

    /// The source, the target and the time are the load itself, so no rule changes them.
    pub(super) fn check_roles(&self, layout: &Layout) -> Result<(), Refusal> {
        for role in Role::ALL {
            let places = layout.fields.iter().filter(|field| field.content.role() == Some(role));
            let rules: Vec<Option<&Rule>> = places.map(|field| self.changing(field, layout)).collect();
            // A copy of an id may be dropped, if another stays.
            let is_always_dropped = rules.iter().all(|rule| rule.is_some_and(|rule| rule.treatment == Treatment::Drop));
            let Some(rule) = rules.iter().flatten().find(|rule| rule.treatment != Treatment::Drop || is_always_dropped)
            else {
                continue;
            };
            let name = role.name();
            let remedy = match (role, rule.treatment) {
                (_, Treatment::Drop) => "no record can do without it; name only the fields beside it".to_owned(),
                (Role::Time, _) => "it is always drawn from the model; leave the flag out".to_owned(),
                (_, Treatment::Mask) => {
                    "ids become pseudonyms; for a model file, use `fit --ids pseudonyms`".to_owned()
                }
                _ => format!("for its real ids, give `generate` or `replay` --{name}-ids keep"),
            };
            return Err(Refusal::Rule(format!("{rule} cannot apply, since it holds the {name}: {remedy}")));
        }
        Ok(())
    }

    /// The rule that drops this field with what it is in, or that names the field itself.
    fn changing(&self, field: &Field, layout: &Layout) -> Option<&Rule> {
        let columns = ColumnNames::of(layout, &field.part);
        let mut reach = root_of(self, &field.part);
        let mut naming = reach.strictest();
        for (depth, step) in field.steps.iter().enumerate() {
            if naming.is_some_and(|rule| rule.treatment == Treatment::Drop) {
                break;
            }
            match (step, columns.as_ref().filter(|_| depth == 0)) {
                (Step::Embedded, _) => continue,
                (Step::Name(name), _) => reach = reach.member(&[name]),
                (Step::Index(index), Some(columns)) => reach = columns.cell(&reach, *index),
                (Step::Index(index), None) => {
                    reach = reach.item(*index);
                    naming = reach.strictest().or(naming);
                    continue;
                }
            }
            naming = reach.strictest();
        }
        naming.filter(|rule| rule.treatment == Treatment::Drop || !rule.ends_in_any_key())
    }
}

/// How far each rule's path has been followed, at one place in a record.
#[derive(Clone)]
pub(super) struct Reach<'r> {
    rules: &'r Rules,
    /// The rules whose paths lead here, by index, with what is left of each path.
    rests: Vec<(usize, &'r str)>,
}

impl<'r> Reach<'r> {
    /// At the top of a record, for the paths that begin with `prefix`.
    pub fn new(rules: &'r Rules, prefix: &str) -> Self {
        let rest = |(index, rule): (usize, &'r Rule)| Some((index, rule.path.strip_prefix(prefix)?));
        Self {
            rules,
            rests: rules.0.iter().enumerate().filter_map(rest).filter(|(_, rest)| !rest.is_empty()).collect(),
        }
    }

    /// No rule names this place or any within it.
    pub fn is_empty(&self) -> bool {
        self.rests.is_empty()
    }

    /// Within a member, which answers to any of these names.
    pub fn member(&self, names: &[&str]) -> Self {
        let mut rests = Vec::new();
        for &(index, rest) in self.rests.iter().filter(|(_, rest)| !rest.is_empty()) {
            let by_name = names.iter().find_map(|name| step(rest, name).or_else(|| step(rest, &plain_path(name))));
            rests.extend(by_name.or_else(|| step(rest, "*")).map(|rest| (index, rest)));
        }
        Self { rules: self.rules, rests }
    }

    /// Within an item of a list. A path may give its index, or leave it out to mean every item.
    pub fn item(&self, index: usize) -> Self {
        if self.is_empty() {
            return self.clone();
        }
        let mut reach = self.member(&[&index.to_string()]);
        reach.rests.extend(self.rests.iter().filter(|(_, rest)| !rest.is_empty()));
        reach.rests.sort_unstable();
        reach.rests.dedup();
        reach
    }

    /// The indexes of the rules that name just this place.
    pub fn ending_here(&self) -> impl Iterator<Item = usize> {
        self.rests.iter().filter(|(_, rest)| rest.is_empty()).map(|&(index, _)| index)
    }

    fn strictest(&self) -> Option<&'r Rule> {
        self.ending_here().map(|index| &self.rules.0[index]).max_by_key(|rule| rule.treatment)
    }

    pub fn treatment(&self) -> Option<Treatment> {
        self.strictest().map(|rule| rule.treatment)
    }

    /// A rule for all of a map's entries covers their keys too.
    pub fn covers_key(&self) -> bool {
        self.strictest().is_some_and(Rule::ends_in_any_key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reaches(rule: &str, steps: &[&str]) -> bool {
        let rules = Rules(vec![Rule::new(rule, Treatment::Mask)]);
        let reach = steps.iter().fold(Reach::new(&rules, ""), |reach, step| match step.parse() {
            Ok(index) => reach.item(index),
            Err(_) => reach.member(&[step]),
        });
        reach.treatment().is_some()
    }

    #[test]
    fn a_path_reaches_members_items_and_any_key() {
        for rule in ["lines.sku", "lines[].sku", "$.lines[*].sku", "lines[2].sku", "lines.2.sku", "*.sku", "lines[].*"]
        {
            assert!(reaches(rule, &["lines", "2", "sku"]), "{rule}");
        }
        for rule in ["sku", "lines[1].sku", "lines.sk", "line.sku", "lines.sku.x", ""] {
            assert!(!reaches(rule, &["lines", "2", "sku"]), "{rule}");
        }
        assert!(reaches("attrs.db.user", &["attrs", "db.user"]) && reaches("tags[0]", &["tags[0]"]));
        assert!(reaches("[].sku", &["0", "sku"]));
    }
}
