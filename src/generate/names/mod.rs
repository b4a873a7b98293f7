//! The ids that generated events carry.

mod cipher;
mod feistel;
mod look;
mod pseudonym;

use foldhash::HashSet;
use smol_str::{SmolStr, format_smolstr};

use self::cipher::Cipher;
pub(crate) use self::pseudonym::{PseudonymKey, pseudonymize};
use super::{Ids, Options, SyntheticEvent};
use crate::event::Event;
use crate::model::{Model, Part};

/// The ids of further copies are made from ids that the output shows anyway, so their key is no
/// secret. A fixed one keeps them the same from model to model.
const COPY_KEY: PseudonymKey = PseudonymKey(*b"motifd scale key");

/// A node in one generator's output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub(super) u32);

/// The id of each node in one generator's output.
#[derive(Debug)]
pub struct Names {
    /// Part by part, and within a part copy by copy.
    ids: Vec<SmolStr>,
    has_target: bool,
}

impl Names {
    pub(super) fn new(model: &Model, options: &Options) -> Self {
        let is_hidden = |part: &Part| options.ids == Ids::Pseudonyms && !part.pseudonymous;
        let key = model.parts.iter().any(|part| is_hidden(part)).then(|| PseudonymKey::of_content(model));
        let first_copy = |part: &Part| match (key.filter(|_| is_hidden(part)), part.partition) {
            (Some(key), _) => pseudonym::pseudonyms(part, key),
            (None, Some(partition)) if options.ids == Ids::Keep && model.parts.len() > 1 => {
                part.nodes.iter().map(|node| format_smolstr!("{partition}:{}", node.id)).collect()
            }
            (None, _) => part.nodes.iter().map(|node| node.id.clone()).collect(),
        };
        let mut parts: Vec<Vec<SmolStr>> = model.parts.iter().map(|part| first_copy(part)).collect();
        if parts.len() == 1 && options.scale == 1 {
            return Self { ids: parts.swap_remove(0), has_target: !model.params.no_target };
        }

        let total = options.scale as usize * parts.iter().map(Vec::len).sum::<usize>();
        let mut taken = HashSet::default();
        taken.reserve(total);
        // First copies choose first, so that the scale does not change their ids.
        for id in parts.iter_mut().flatten() {
            if !taken.insert(id.clone()) && options.ids == Ids::Pseudonyms {
                *id = unused_look_alike(id, 0, &mut taken);
            }
        }
        let mut ids = Vec::with_capacity(total);
        for first_copy in parts {
            ids.extend_from_slice(&first_copy);
            for copy in 1..options.scale {
                let first_attempts = look::look_alikes(first_copy.iter().map(SmolStr::as_str), copy_cipher(copy, 0));
                for (id, other) in first_copy.iter().zip(first_attempts) {
                    ids.push(if taken.insert(other.clone()) { other } else { unused_look_alike(id, copy, &mut taken) });
                }
            }
        }
        Self { ids, has_target: !model.params.no_target }
    }

    /// The event with its ids. Its target is empty if the model was fitted with `--no-target`.
    ///
    /// # Panics
    /// It may, if the event came from another generator.
    #[inline]
    pub fn event(&self, event: SyntheticEvent) -> Event<'_> {
        let id = |node: NodeId| self.ids[node.0 as usize].as_str();
        Event {
            time: event.time,
            source: id(event.source),
            target: if self.has_target { id(event.target) } else { "" },
        }
    }
}

fn copy_cipher(copy: u32, attempt: u64) -> Cipher {
    Cipher::new(COPY_KEY, attempt << 32 | u64::from(copy))
}

fn unused_look_alike(id: &str, copy: u32, taken: &mut HashSet<SmolStr>) -> SmolStr {
    let mut attempt = 0;
    loop {
        let other = look::look_alike(id, &copy_cipher(copy, attempt));
        if taken.insert(other.clone()) {
            return other;
        }
        attempt += 1;
    }
}

/// The bytes of one copy's ids, and of the table that keeps them distinct.
pub(super) fn memory_estimate(part: &Part) -> usize {
    let sample = part.nodes.iter().step_by(part.nodes.len() / 64 + 1);
    let longest = sample.map(|node| node.id.len()).max().unwrap_or(0);
    part.nodes.len() * (4 * size_of::<SmolStr>() + if longest > 16 { longest + 32 } else { 0 })
}
