//! Records that are yet to be written, with all that another thread needs for it.

use std::ops::Range;
use std::sync::Arc;

use super::writer::replace_key;
use crate::detect::flags::KeyChoice;
use crate::event::{Event, Nanos};
use crate::layout::{Message, Role};
use crate::records::write::{Compiled, RecordWriter};
use crate::records::{Ids, NamedIds, Occasion, Scene};

const MOST_KEPT_BYTES: usize = 1 << 20;

/// Its buffers are used again and again.
pub struct Batch<Tag> {
    jobs: Vec<Job<Tag>>,
    /// Each job's source, and then its targets in the order of their numbers.
    nodes: Vec<Node>,
    ids: String,
    /// By the model's part.
    compiled: Vec<Option<Arc<Compiled>>>,
    named_ids: Option<Arc<dyn NamedIds>>,
    messages: Vec<Message>,
    /// How many are written, and why the next could not be.
    written: usize,
    failure: Option<anyhow::Error>,
}

struct Job<Tag> {
    occasion: Occasion,
    nodes: Range<usize>,
    stamp: Nanos,
    tag: Tag,
}

/// With turnover a node's id changes, so it is noted as it was.
struct Node {
    number: u32,
    serial: u64,
    id: Range<usize>,
}

struct NotedIds<'a> {
    nodes: &'a [Node],
    ids: &'a str,
}

impl NotedIds<'_> {
    #[inline]
    fn node(&self, number: u32, role: Role) -> &Node {
        match (role, self.nodes) {
            (Role::Target, [_, targets @ ..]) => &targets[targets.partition_point(|node| node.number < number)],
            _ => &self.nodes[0],
        }
    }
}

impl Ids for NotedIds<'_> {
    #[inline]
    fn id(&self, node: u32, role: Role) -> &str {
        &self.ids[self.node(node, role).id.clone()]
    }

    fn serial(&self, node: u32, role: Role) -> u64 {
        self.node(node, role).serial
    }
}

impl<Tag> Default for Batch<Tag> {
    fn default() -> Self {
        let (jobs, nodes, ids, compiled, messages) = Default::default();
        Self { jobs, nodes, ids, compiled, named_ids: None, messages, written: 0, failure: None }
    }
}

impl<Tag: Copy> Batch<Tag> {
    #[inline]
    pub fn len(&self) -> usize {
        self.jobs.len()
    }

    pub fn first_tag(&self) -> Option<Tag> {
        self.jobs.first().map(|job| job.tag)
    }

    /// Whether the scene is of the same model as those that it has.
    #[inline]
    pub fn suits(&self, scene: Scene<'_>) -> bool {
        self.named_ids.as_ref().is_none_or(|own| Arc::ptr_eq(own, scene.named_ids))
    }

    /// It must suit the scene.
    #[inline]
    pub fn add(&mut self, scene: Scene<'_>, compiled: &Arc<Compiled>, tag: Tag) {
        let (occasion, first) = (scene.occasion, self.nodes.len());
        self.named_ids.get_or_insert_with(|| scene.named_ids.clone());
        self.compiled.resize(self.compiled.len().max(occasion.part + 1), None);
        self.compiled[occasion.part].get_or_insert_with(|| compiled.clone());
        let mut note = |number: u32, role: Role| {
            let start = self.ids.len();
            self.ids.push_str(scene.ids.id(number, role));
            self.nodes.push(Node { number, serial: scene.ids.serial(number, role), id: start..self.ids.len() });
        };
        note(occasion.source, Role::Source);
        note(occasion.target, Role::Target);
        if !occasion.more_targets.is_empty() {
            occasion.more_targets.iter().for_each(|&number| note(number, Role::Target));
            self.nodes[first + 1..].sort_unstable_by_key(|node| node.number);
        }
        self.jobs.push(Job { occasion: occasion.clone(), nodes: first..self.nodes.len(), stamp: scene.stamp, tag });
    }

    /// For a stream, each message's value is all that goes into it.
    pub fn write(&mut self, writer: &mut RecordWriter, key: Option<KeyChoice>, is_stream: bool) {
        self.failure = self.try_to_write(writer, key, is_stream).err();
    }

    fn try_to_write(
        &mut self,
        writer: &mut RecordWriter,
        key: Option<KeyChoice>,
        is_stream: bool,
    ) -> anyhow::Result<()> {
        let Some(named_ids) = &self.named_ids else { return Ok(()) };
        for (part, compiled) in self.compiled.iter().enumerate() {
            compiled.iter().try_for_each(|compiled| writer.adopt(part, compiled))?;
        }
        self.messages.resize_with(self.messages.len().max(self.jobs.len()), Message::default);
        for (&Job { ref occasion, ref nodes, stamp, .. }, message) in self.jobs.iter().zip(&mut self.messages) {
            let recipe = &self.compiled[occasion.part].as_ref().expect("it came with the job").recipe;
            let ids = &NotedIds { nodes: &self.nodes[nodes.clone()], ids: &self.ids };
            let scene = Scene { recipe, occasion, ids, named_ids, stamp };
            if is_stream {
                message.value.clear();
                writer.write_in_stream(scene, &mut message.value)?;
            } else {
                std::mem::swap(message, writer.write_message(scene)?);
                let [source, target] = Role::IDS.map(|role| ids.id(occasion.node(role, 0), role));
                replace_key(message, key, Event { time: stamp, source, target });
            }
            self.written += 1;
        }
        Ok(())
    }

    /// Passes on what has been written, and is empty afterwards.
    pub fn pass_on(&mut self, mut emit: impl FnMut(&Message, Tag) -> anyhow::Result<()>) -> anyhow::Result<()> {
        let mut written = self.messages.iter().zip(&self.jobs).take(std::mem::take(&mut self.written));
        let result = written.try_for_each(|(message, job)| emit(message, job.tag));
        // In time every buffer would be as large as the largest record.
        if self.messages.iter().map(|message| message.value.capacity()).sum::<usize>() > MOST_KEPT_BYTES {
            self.messages.clear();
        }
        self.jobs.clear();
        self.nodes.clear();
        self.ids.clear();
        self.compiled.clear();
        self.named_ids = None;
        result.and(self.failure.take().map_or(Ok(()), Err))
    }
}
