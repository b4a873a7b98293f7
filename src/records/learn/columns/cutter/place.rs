//! Where in a record a value stands.

use super::Cutter;
use crate::layout::{Part, Role, Step};
use crate::schema;

#[derive(Clone)]
pub struct Place {
    pub path: String,
    pub part: Part,
    pub steps: Vec<Step>,
    pub scope: u32,
    /// Which of the schemas its steps lead into.
    pub schema: Option<usize>,
}

impl Place {
    pub fn inner(&self, path: String, step: Step) -> Self {
        Self { path, steps: self.steps.iter().cloned().chain([step]).collect(), ..self.clone() }
    }

    pub fn member(&self, name: &str) -> Self {
        match (&self.part, self.path.as_str()) {
            (Part::Header(_), "") => {
                Self { path: format!("kafka:header:{name}"), part: Part::Header(name.to_owned()), ..self.clone() }
            }
            (_, "") => self.inner(name.to_owned(), Step::Name(name.to_owned())),
            (_, path) => self.inner(format!("{path}.{name}"), Step::Name(name.to_owned())),
        }
    }
}

impl Cutter<'_> {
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
