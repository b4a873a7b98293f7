//! Users' Protobuf schemas.

mod built_in;
mod sources;

use anyhow::{Context, anyhow};
use foldhash::HashSet;
use prost_reflect::{FieldDescriptor, FileDescriptor, MessageDescriptor};

pub use self::sources::{sources_of_descriptor_set, sources_of_file};
use crate::layout::SchemaText;
use crate::text::{listed, printable};
use crate::usage::usage;

pub struct Protobuf {
    file: FileDescriptor,
    chosen: Option<MessageDescriptor>,
    /// The one message that is not a part of another, if there is just one.
    only_root: Option<MessageDescriptor>,
    /// Whether its maps are written as `map<>`, and so have no message of their own in the text.
    has_hidden_entries: bool,
}

impl Protobuf {
    pub fn compile(text: &SchemaText) -> anyhow::Result<Self> {
        let own = text.sources.last().context("the schema has no text")?;
        let pool = sources::compile(text)?;
        let file = pool.get_file_by_name(&own.name).context("the schema has no text")?;
        let named = |name: &String| pool.get_message_by_name(name).ok_or_else(|| anyhow!("it has no message {name:?}"));
        let parts: HashSet<String> = (file.messages())
            .flat_map(|outer| {
                let held = outer
                    .fields()
                    .filter_map(|field| field.kind().as_message().map(|inner| inner.full_name().to_owned()));
                held.filter(|inner| inner != outer.full_name()).collect::<Vec<_>>()
            })
            .collect();
        let roots: Vec<_> = file.messages().filter(|message| !parts.contains(message.full_name())).collect();
        Ok(Self {
            chosen: text.message.as_ref().map(named).transpose()?,
            only_root: <[_; 1]>::try_from(roots).ok().map(|[only]| only),
            has_hidden_entries: own.text.contains('<'),
            file,
        })
    }

    /// The message of this full name, or the one of this last part of a name.
    pub(super) fn find_message(&self, name: &str) -> anyhow::Result<MessageDescriptor> {
        let pool = self.file.parent_pool();
        let mut alike = pool.all_messages().filter(|message| message.name() == name);
        let found = pool.get_message_by_name(name).or_else(|| alike.next().filter(|_| alike.next().is_none()));
        found.ok_or_else(|| {
            usage(format!("--proto-message {} is not one of {}", printable(name, 60), self.message_names()))
        })
    }

    fn message_names(&self) -> String {
        listed(self.file.messages().map(|message| message.full_name().to_owned()))
    }

    /// The chosen message, or else the only one that is not a part of another.
    pub fn default_message(&self) -> Option<&MessageDescriptor> {
        self.chosen.as_ref().or(self.only_root.as_ref())
    }

    pub fn message(&self) -> anyhow::Result<MessageDescriptor> {
        let unclear = || usage(format!("choose with --proto-message among the messages {}", self.message_names()));
        self.default_message().cloned().ok_or_else(unclear)
    }

    /// The message that a framed record names. A chosen one stands in for it, as a local file may be laid
    /// out otherwise than the producer's.
    pub fn message_at(&self, indexes: &[usize]) -> Option<MessageDescriptor> {
        let (first, rest) = indexes.split_first()?;
        let counting = |skips_entries: bool| {
            let child = |outer: MessageDescriptor, &index| {
                outer.child_messages().filter(|inner| !(skips_entries && inner.is_map_entry())).nth(index)
            };
            rest.iter().try_fold(self.file.messages().nth(*first)?, child).filter(|message| !message.is_map_entry())
        };
        // Confluent's Java client counts the messages of the text. Its others count a map's hidden one too.
        self.chosen.clone().or_else(|| counting(self.has_hidden_entries)).or_else(|| counting(!self.has_hidden_entries))
    }

    /// The inverse of [`Protobuf::message_at`].
    pub fn indexes_of(&self, message: &MessageDescriptor) -> Vec<usize> {
        let index_among = |siblings: Vec<MessageDescriptor>| {
            let mut counted = siblings.iter().filter(|sibling| !(self.has_hidden_entries && sibling.is_map_entry()));
            counted.position(|sibling| sibling == message).unwrap_or(0)
        };
        match message.parent_message() {
            Some(outer) => [self.indexes_of(&outer), vec![index_among(outer.child_messages().collect())]].concat(),
            None => vec![index_among(message.parent_file().messages().collect())],
        }
    }
}

/// The one field of a message, such as `StringValue`, that only makes a scalar optional.
pub fn wrapped_field(message: &MessageDescriptor) -> Option<FieldDescriptor> {
    message.get_field(1).filter(|_| message.parent_file().name() == "google/protobuf/wrappers.proto")
}

pub fn is_timestamp(message: &MessageDescriptor) -> bool {
    message.full_name() == "google.protobuf.Timestamp"
}
