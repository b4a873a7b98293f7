//! The record that is being drawn. It is kept for the next one only to spare work.

use super::program::{Known, Program, parent_place};
use super::seed::SharedKeys;
use crate::encode::TimeWriter;
use crate::event::Nanos;
use crate::records::buffer::{Buffer, Span};
use crate::records::recipe::Parent;

pub struct Scratch {
    /// The program's own texts, and then those of the record.
    pub(super) text: Buffer,
    /// By field.
    pub(super) values: Vec<Value>,
    pub(super) clocks: Vec<Option<Box<Clock>>>,
    /// By [`parent_place`].
    pub(super) parents: Vec<u16>,
    pub(super) keys: SharedKeys,
    pub(super) last_root: Option<u32>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Value {
    pub span: Span,
    pub known: Known,
}

pub(super) struct Clock {
    pub writer: TimeWriter,
    pub last_time: Option<Nanos>,
    pub last_text: Vec<u8>,
}

impl Scratch {
    pub fn new(program: &Program) -> anyhow::Result<Self> {
        let clock =
            |form| anyhow::Ok(Clock { writer: TimeWriter::new(form)?, last_time: None, last_text: vec![] }.into());
        let fields = program.fields.len();
        Ok(Self {
            text: program.texts.clone(),
            values: vec![Value::default(); fields],
            keys: SharedKeys::default(),
            clocks: program.times.iter().map(|form| form.as_ref().map(clock).transpose()).collect::<Result<_, _>>()?,
            parents: vec![0; parent_place(Parent::Form(fields as u32))],
            last_root: None,
        })
    }

    #[inline]
    pub(super) fn get(&self, parent: Parent) -> u16 {
        self.parents[parent_place(parent)]
    }

    #[inline]
    pub(super) fn set(&mut self, parent: Parent, value: u16) {
        self.parents[parent_place(parent)] = value;
    }

    #[inline]
    pub(super) fn has(&self, field: u32) -> bool {
        self.get(Parent::Form(field)) > 0
    }

    /// Its form and group count from 1, and are 0 while it is absent.
    #[inline]
    pub(super) fn put(&mut self, field: u32, value: Value, form_and_group: [u16; 2]) {
        self.values[field as usize] = value;
        self.parents[parent_place(Parent::Form(field))..=parent_place(Parent::Group(field))]
            .copy_from_slice(&form_and_group);
    }

    pub(super) fn forget(&mut self, fields: &[u32]) {
        for &field in fields {
            self.put(field, Value::default(), [0, 0]);
        }
    }
}
