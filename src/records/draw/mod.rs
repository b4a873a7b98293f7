//! Draws the text of each field of one record.

mod choice;
mod program;
mod seed;
mod text;

use std::ops::Range;

pub use self::program::Program;
use super::Scene;
use super::dice::{combine, hash, scaled};
use super::recipe::{Items, MAX_PARENTS, Parent, Piece, SHAPE_FIELD};
use crate::encode::TimeWriter;
use crate::event::Nanos;
use crate::layout::{ByRole, Role};

/// The most items in all the lists of one record.
const MAX_ITEMS: usize = 100_000;

/// A writer, with the time that it last wrote and its text.
type Clock = (TimeWriter, Option<Nanos>, Vec<u8>);

/// What is kept from one record to the next, only to spare work.
pub struct Scratch {
    text: Vec<u8>,
    slots: Vec<Slot>,
    /// By field.
    clocks: Vec<Option<Clock>>,
    last_root: Option<u32>,
}

impl Scratch {
    pub fn new(program: &Program) -> anyhow::Result<Self> {
        let clock = |form| anyhow::Ok((TimeWriter::new(form)?, None, Vec::new()));
        let clocks = program
            .recipe
            .fields
            .iter()
            .map(|field| field.time.as_ref().map(clock).transpose())
            .collect::<Result<Vec<_>, _>>()?;
        Ok(Self { text: Vec::new(), slots: vec![Slot::default(); clocks.len()], clocks, last_root: None })
    }
}

/// A field's value. Its form and group count from 1, and are 0 while it is absent.
#[derive(Clone, Default)]
struct Slot {
    text: Range<usize>,
    form: u16,
    group: u16,
}

/// Where in a record's lists the drawing is.
#[derive(Clone, Copy, Default)]
struct Item {
    /// Among all the record's items, from 1.
    ordinal: u64,
    position: u16,
    /// `None` outside the list of targets.
    nth_target: Option<usize>,
}

/// The value of [`Parent::Position`].
pub fn position(index: usize, length: usize) -> u16 {
    u16::from(index == 0) + 2 * u16::from(index + 1 == length)
}

pub struct Drawing<'a> {
    program: &'a Program,
    scene: Scene<'a>,
    scratch: &'a mut Scratch,
    run_seed: u64,
    record_seed: u64,
    id_seeds: ByRole<u64>,
    item: Item,
    items: usize,
}

impl<'a> Drawing<'a> {
    /// Draws all that is outside the record's lists, and returns its shape. Each `attempt` gives another record.
    #[inline]
    pub fn begin(
        program: &'a Program,
        scratch: &'a mut Scratch,
        scene: Scene<'a>,
        (run_seed, attempt): (u64, u64),
    ) -> (Self, u32) {
        let occasion = scene.occasion;
        let id_seed = |role| combine(hash(scene.ids.id(occasion.node(role, 0), role).as_bytes()), attempt);
        let id_seeds = ByRole { source: id_seed(Role::Source), target: id_seed(Role::Target), time: 0 };
        let record_seed = combine(run_seed.wrapping_add(attempt), occasion.number);
        let mut drawing =
            Self { program, scene, scratch, run_seed, record_seed, id_seeds, item: Item::default(), items: 0 };
        drawing.scratch.text.clear();
        drawing.draw(SHAPE_FIELD);
        let root = program.recipe.roots[usize::from(drawing.scratch.slots[SHAPE_FIELD as usize].form) - 1];
        if let Some(last) = drawing.scratch.last_root.replace(root).filter(|&last| last != root) {
            drawing.forget(last);
        }
        program.fields_of(root).iter().for_each(|&field| drawing.draw(field));
        (drawing, root)
    }

    fn forget(&mut self, shape: u32) {
        self.program.fields_of(shape).iter().for_each(|&field| self.scratch.slots[field as usize] = Slot::default());
    }

    #[inline]
    pub fn text(&self, field: u32) -> &[u8] {
        self.scratch.text.get(self.scratch.slots[field as usize].text.clone()).unwrap_or_default()
    }

    /// Whether the field's text is known to need no escape or quotes in any format.
    #[inline]
    pub fn is_plain(&self, field: u32) -> bool {
        let form = usize::from(self.scratch.slots[field as usize].form).wrapping_sub(1);
        self.program.fields[field as usize].forms.get(form).is_some_and(|form| form.is_plain)
    }

    /// Draws each item in turn, and passes its shape to `visit`.
    pub fn each_item(&mut self, items: &Items, mut visit: impl FnMut(&mut Self, u32)) {
        let drawn = str::from_utf8(self.text(items.length)).ok().and_then(|digits| digits.parse().ok()).unwrap_or(0);
        let lists_targets = self.program.recipe.fields[items.length as usize].forms[0].pieces == [Piece::TargetCount];
        let length = if lists_targets { drawn } else { items.shapes.len().max(drawn) };
        let most_items = MAX_ITEMS.min(self.program.recipe.most_items as usize);
        let (outer, text_length) = (self.item, self.scratch.text.len());
        for index in 0..length {
            let any = || scaled(combine(self.record_seed, self.items as u64), items.shapes.len() as u64) as usize;
            let Some(&shape) =
                items.shapes.get(index).or_else(|| items.shapes.get(any())).filter(|_| self.items < most_items)
            else {
                break;
            };
            self.items += 1;
            let nth_target = if lists_targets { Some(index) } else { outer.nth_target };
            self.item = Item { ordinal: self.items as u64, position: position(index, length), nth_target };
            self.program.fields_of(shape).iter().for_each(|&field| self.draw(field));
            visit(self, shape);
            self.forget(shape);
            self.scratch.text.truncate(text_length);
        }
        self.item = outer;
    }

    #[inline]
    fn draw(&mut self, index: u32) {
        const TRIES: u64 = 8;
        let (field, compiled) = (&self.program.recipe.fields[index as usize], &self.program.fields[index as usize]);
        let (seed, is_owned) = self.seed(index);
        let mut form = 0;
        if field.forms.len() > 1 {
            let mut given = [0; MAX_PARENTS];
            given.iter_mut().zip(&field.parents).for_each(|(value, &parent)| *value = self.value_of(parent));
            let choice = compiled.choice(&given[..field.parents.len()]);
            form = choice.pick(seed);
            // A form may quote a field that this record lacks.
            for again in 1..TRIES {
                if compiled.forms[form].quoted.iter().all(|&other| self.scratch.slots[other as usize].form > 0) {
                    break;
                }
                form = choice.pick(combine(seed, again));
            }
        }
        let start = self.scratch.text.len();
        match &compiled.forms[form].text {
            Some(text) => self.scratch.text.extend_from_slice(text.as_bytes()),
            None => self.write_form(index, form, (seed, is_owned)),
        }
        let group = u16::from(compiled.forms[form].group) + 1;
        self.scratch.slots[index as usize] =
            Slot { text: start..self.scratch.text.len(), form: form as u16 + 1, group };
    }

    #[inline]
    fn value_of(&self, parent: Parent) -> u16 {
        match parent {
            Parent::Kind => self.scene.occasion.kind as u16,
            Parent::Class(role) => self.scene.occasion.classes[role].into(),
            Parent::Position => self.item.position,
            Parent::Group(other) => self.scratch.slots[other as usize].group,
            Parent::Form(other) => self.scratch.slots[other as usize].form,
        }
    }
}
