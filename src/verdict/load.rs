//! What a run sent, in the terms that tell whether two runs can be compared.
//!
//! Later releases read this from old reports, so its names and spellings are a stored format.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::text::printable;
use crate::units::format_count;

#[derive(Clone, Serialize, Deserialize)]
pub struct Load {
    pub model: ModelIdentity,
    /// Each flag that shapes the load, with its value. One that is not set is left out.
    pub flags: BTreeMap<String, String>,
}

/// The same for each fit of the same events with the same flags.
#[derive(Clone, Serialize, Deserialize)]
pub struct ModelIdentity {
    pub events: u64,
    /// The times of its first event and its last.
    pub window: String,
    /// As flags.
    pub fit: String,
    /// A digest of its counts.
    pub traffic: String,
    /// A digest of the paths of its fields. `None` unless whole records are sent.
    pub fields: Option<String>,
    /// A digest of what those fields hold.
    pub values: Option<String>,
    /// Another release may store the same values in another way.
    pub release: String,
}

impl Load {
    /// Each as a clause that calls `self` the baseline.
    pub(super) fn flags_that_differ(&self, now: &Self) -> Vec<String> {
        let names: BTreeSet<&String> = self.flags.keys().chain(now.flags.keys()).collect();
        let differing = names.into_iter().filter(|&name| self.flags.get(name) != now.flags.get(name));
        let shown = |load: &Self, name| load.flags.get(name).map_or("not set".to_owned(), |value| shown(value));
        differing
            .map(|name| format!("{} was {} and is {}", printable(name, 40), shown(self, name), shown(now, name)))
            .collect()
    }
}

impl ModelIdentity {
    /// As a clause that calls `self` the baseline's.
    pub(super) fn difference(&self, now: &Self) -> Option<String> {
        if self.events != now.events || self.window != now.window {
            let [old, new] =
                [self, now].map(|model| format!("{} events {}", format_count(model.events), shown(&model.window)));
            Some(format!("its model had {old}, and this one has {new}"))
        } else if self.fit != now.fit {
            Some(format!("its model was fitted with {}, and this one with {}", shown(&self.fit), now.fit))
        } else if self.traffic != now.traffic {
            Some("its model had as many events, but other ones".to_owned())
        } else if self.fields.is_some() != now.fields.is_some() {
            Some("only one of the two runs sends the model's whole records (--records)".to_owned())
        } else if self.fields != now.fields {
            Some("its model's records had other fields".to_owned())
        } else if self.values != now.values && self.release == now.release {
            Some("its model's records had other values".to_owned())
        } else {
            None
        }
    }
}

/// A report is a file that anyone may have written.
fn shown(text: &str) -> String {
    printable(text, 120)
}
