//! The fields of one part, arranged as they nest.

use crate::layout::bad::MAX_DEPTH;
use crate::layout::{Content, Field, Step, dotted};
use crate::text::printable;
use crate::usage::usage;

/// The items before a list's chosen one are written as nulls, so there must not be too many.
const MAX_INDEX: usize = 10_000;

/// Each doubles the backslashes of the one within it.
const MAX_EMBEDDINGS: usize = 6;

#[derive(Default)]
pub enum Node<'a> {
    #[default]
    Empty,
    Leaf(&'a Content),
    Object(Vec<(&'a str, Node<'a>)>),
    List(Vec<Node<'a>>),
    /// JSON within a text.
    Embedded(Box<Node<'a>>),
}

impl<'a> Node<'a> {
    pub fn of(fields: impl Iterator<Item = &'a Field>) -> anyhow::Result<Self> {
        let mut root = Self::Empty;
        for field in fields {
            let place = field.steps.iter().try_fold(&mut root, Self::child).filter(|_| {
                field.steps.len() <= 2 * MAX_DEPTH
                    && field.steps.iter().filter(|step| **step == Step::Embedded).count() <= MAX_EMBEDDINGS
            });
            match place {
                Some(place @ Self::Empty) => *place = Self::Leaf(&field.content),
                _ => {
                    return Err(usage(format!(
                        "nothing can be written at `{}`: --source-field, --target-field and --time-field must name three \
                         separate fields",
                        printable(&dotted(&field.steps), 60)
                    )));
                }
            }
        }
        Ok(root)
    }

    /// It is made if it is not there. `None` if something of another kind is.
    fn child<'s>(&'s mut self, step: &'a Step) -> Option<&'s mut Self> {
        if let Self::Empty = self {
            *self = match step {
                Step::Name(_) => Self::Object(Vec::new()),
                Step::Index(_) => Self::List(Vec::new()),
                Step::Embedded => Self::Embedded(Box::default()),
            };
        }
        match (self, step) {
            (Self::Object(fields), Step::Name(name)) => {
                let index = fields.iter().position(|(known, _)| known == name).unwrap_or_else(|| {
                    fields.push((name, Self::Empty));
                    fields.len() - 1
                });
                Some(&mut fields[index].1)
            }
            (Self::List(items), &Step::Index(index @ ..=MAX_INDEX)) => {
                items.resize_with(items.len().max(index + 1), Self::default);
                Some(&mut items[index])
            }
            (Self::Embedded(inner), Step::Embedded) => Some(inner),
            _ => None,
        }
    }
}
