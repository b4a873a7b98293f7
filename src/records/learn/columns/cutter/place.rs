//! Where in a record a value stands, and how the flags and the privacy rule treat it there.

use super::Cutter;
use crate::layout::{Part, Role, Step};
use crate::privacy::rules::Treatment;
use crate::privacy::sensitive::is_secret_name;
use crate::schema;
use crate::text::printable;

#[derive(Clone)]
pub struct Place {
    pub path: String,
    pub part: Part,
    pub steps: Vec<Step>,
    pub scope: u32,
    pub treatment: Treatment,
    /// Which of the schemas its steps lead into.
    pub schema: Option<usize>,
}

impl Cutter<'_> {
    pub(super) fn place(&mut self, outer: &Place, path: String, step: Option<Step>) -> Place {
        let rule = self.material.rules.naming(&path);
        self.used_rules.extend(rule.map(|(index, _)| index));
        let is_secret = outer.treatment == Treatment::ByRule && is_secret_name(&path[outer.path.len()..]);
        let treatment =
            rule.map_or(if is_secret { Treatment::Mask } else { outer.treatment }, |(_, treatment)| treatment);
        let mut place = Place {
            path,
            part: outer.part.clone(),
            steps: outer.steps.iter().cloned().chain(step).collect(),
            scope: outer.scope,
            treatment,
            schema: outer.schema,
        };
        if let (Part::Header(name), [Step::Name(own)], "") = (&mut place.part, &place.steps[..], outer.path.as_str()) {
            (*name, place.steps) = (own.clone(), Vec::new());
        }
        if treatment == Treatment::Drop && self.roles_within(&place).next().is_some() {
            self.notes.insert(format!(
                "`{}` holds the source, the target or the time, and is not dropped",
                printable(&place.path, 80)
            ));
            place.treatment = outer.treatment;
        }
        place
    }

    pub(super) fn named_place(&mut self, outer: &Place, name: &str) -> Place {
        let path = match (&outer.part, outer.path.as_str()) {
            (Part::Header(_), "") => format!("kafka:header:{name}"),
            (_, "") => name.to_owned(),
            (_, path) => format!("{path}.{name}"),
        };
        self.place(outer, path, Some(Step::Name(name.to_owned())))
    }

    pub(super) fn roles_within(&self, place: &Place) -> impl Iterator<Item = Role> + use<> {
        let fields = self.material.layout.fields_in(&place.part).filter(|field| field.steps.starts_with(&place.steps));
        fields.filter_map(|field| field.content.role()).collect::<Vec<_>>().into_iter()
    }

    pub(super) fn type_at(&self, place: &Place) -> Option<schema::Shape<'_>> {
        place.steps.iter().try_fold(self.schemas[place.schema?].as_ref()?.shape().ok()??, |outer, step| match step {
            Step::Name(name) => outer.field(name),
            Step::Index(_) => outer.item(),
            Step::Embedded => None,
        })
    }
}
