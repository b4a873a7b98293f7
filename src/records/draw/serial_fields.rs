//! Keeps a run's counters and unique values going when it takes up a newer recipe.

use foldhash::HashMap;

use crate::records::Recipe;
use crate::records::describe::type_names;
use crate::records::recipe::{Counted, Distinct, Field, Piece};

/// The first that a run has had of each path and type.
#[derive(Default)]
pub struct SerialFields(HashMap<String, Field>);

impl SerialFields {
    /// The recipe with those in place of its own, so that counters do not step back and unique values do not return.
    pub fn continued_in(&mut self, newer: &Recipe) -> Recipe {
        let mut recipe = newer.clone();
        for (field, kind) in recipe.fields.iter_mut().zip(type_names(newer)).skip(newer.shape_field as usize + 1) {
            let counts_all =
                field.counter.is_some_and(|counter| matches!(counter.counts, Counted::Records | Counted::Instants));
            let mut pieces = field.forms.iter().flat_map(|form| &form.pieces);
            let stands_alone = pieces.all(|piece| {
                matches!(piece, Piece::Text(_) | Piece::Letters(..) | Piece::Number(_) | Piece::Serial(_))
            });
            if stands_alone && (counts_all || matches!(field.distinct, Some(Distinct::Records(_)))) {
                let first = self.0.entry(format!("{} {kind}", field.path)).or_insert_with(|| field.clone());
                if first.forms != field.forms || first.counter != field.counter {
                    let tables = first.tables.iter().filter(|table| table.given.is_empty()).cloned().collect();
                    *field = Field { tables, parents: Vec::new(), owner: None, ..first.clone() };
                }
            }
        }
        recipe
    }
}
