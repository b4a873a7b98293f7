//! All that a record is drawn from.

use std::sync::Arc;

use smol_str::SmolStr;

use super::Recipe;
use crate::event::{HOUR, MINUTE, Nanos};
use crate::layout::{ByRole, Role};

/// The pauses after which a source's next event may count as a new visit.
pub const VISIT_GAPS: [Nanos; 4] = [MINUTE, 5 * MINUTE, 30 * MINUTE, 4 * HOUR];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// The fit has it.
    #[default]
    Event,
    SelfLoop,
    /// Another record of the same event.
    Repeat,
    /// It lacks an id, or is a deletion.
    Eventless,
}

/// One record's place in a run. A record that is sent twice has the same one twice.
#[derive(Clone, Debug, Default)]
pub struct Occasion {
    pub kind: Kind,
    /// Only the key and the headers are written.
    pub is_tombstone: bool,
    /// On the model's timeline.
    pub time: Nanos,
    pub source: u32,
    pub target: u32,
    pub more_targets: Vec<u32>,
    /// A target joins the family of the one that its first source came from. A family is named by its first node.
    pub family: Option<u32>,
    /// The index of the model's part, and the first node of this world of it.
    pub part: usize,
    pub first_node: u32,
    /// See [`Classes`](super::recipe::Classes).
    pub classes: ByRole<u8>,
    /// About how many records came before in the run, which no other has; then how many in its world, and there at this time.
    pub number: u64,
    pub in_world: u64,
    pub in_instant: u64,
    /// How many the source has sent, and the target received.
    pub of_node: ByRole<u64>,
    /// In its world.
    pub instants: u64,
    /// How many times the run has begun again or taken up another model, after which instants count anew.
    pub earlier_streams: u64,
    /// What counters show of the records and the instants before it.
    pub counted_records: u64,
    pub counted_instants: u64,
    /// How often the source has paused for each of [`VISIT_GAPS`].
    pub visits: [u32; VISIT_GAPS.len()],
}

impl Occasion {
    pub fn node(&self, role: Role, nth_target: usize) -> u32 {
        match role {
            Role::Target => {
                nth_target.checked_sub(1).and_then(|nth| self.more_targets.get(nth)).copied().unwrap_or(self.target)
            }
            _ => self.source,
        }
    }
}

pub trait Ids {
    fn id(&self, node: u32, role: Role) -> &str;

    /// A number that no other node of the run has had.
    fn serial(&self, node: u32, _: Role) -> u64 {
        node.into()
    }
}

/// The ids by which a record names nodes other than its own, which any thread can ask for.
pub trait NamedIds: Send + Sync {
    fn id_at(&self, node: u32, role: Role, time: Nanos) -> SmolStr;
}

#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub recipe: &'a Arc<Recipe>,
    pub occasion: &'a Occasion,
    /// It need know only the occasion's own nodes.
    pub ids: &'a dyn Ids,
    pub named_ids: &'a Arc<dyn NamedIds>,
    /// The time that the record carries.
    pub stamp: Nanos,
}
