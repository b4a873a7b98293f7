//! Draws the text of each field of one record.

mod choice;
mod conditions;
mod program;
mod scratch;
mod seed;
mod serial_fields;
mod text;

use self::choice::Choice;
use self::program::{CompiledField, CompiledForm, Making, Step};
pub use self::program::{Known, Program};
pub use self::scratch::Scratch;
use self::scratch::Value;
pub use self::serial_fields::SerialFields;
use super::Scene;
use super::buffer::{Span, Text};
use super::dice::{combine, hash, scaled};
use super::recipe::{Items, Parent};
use crate::layout::{ByRole, Role};

/// The most items in all the lists of one record.
const MAX_ITEMS: usize = 100_000;

/// How often a form is chosen anew if it quotes a field that the record lacks.
const TRIES: u64 = 8;

/// Where in a record's lists the drawing is.
#[derive(Clone, Copy, Default)]
struct Item {
    /// Among all the record's items, from 1.
    ordinal: u64,
    /// Within its list.
    index: usize,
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
    ids: ByRole<Span>,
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
        let (occasion, mut ids, mut id_seeds) = (scene.occasion, ByRole::default(), ByRole::default());
        scratch.text.truncate(program.texts.len());
        scratch.set(Parent::Kind, occasion.kind as u16);
        for role in Role::IDS {
            let id = scene.ids.id(occasion.node(role, 0), role).as_bytes();
            (ids[role], id_seeds[role]) = (scratch.text.push(id), combine(hash(id), attempt));
            scratch.set(Parent::Class(role), occasion.classes[role].into());
        }
        let record_seed = combine(run_seed.wrapping_add(attempt), occasion.number);
        let mut drawing =
            Self { program, scene, scratch, run_seed, record_seed, ids, id_seeds, item: Item::default(), items: 0 };
        drawing.share_keys();
        if program.roots.len() > 1 || !drawing.scratch.has(program.shape_field) {
            (0..=program.shape_field).for_each(|field| drawing.draw_all(&[field]));
        }
        let root = program.roots[usize::from(drawing.scratch.get(Parent::Form(program.shape_field))) - 1];
        if let Some(last) = drawing.scratch.last_root.replace(root).filter(|&last| last != root) {
            drawing.scratch.forget(program.fields_of(last));
        }
        drawing.draw_all(program.fields_of(root));
        (drawing, root)
    }

    #[inline]
    pub fn text(&self, field: u32) -> Text<'_> {
        self.value(field).0
    }

    #[inline]
    pub fn value(&self, field: u32) -> (Text<'_>, Known) {
        let Value { span, known } = self.scratch.values[field as usize];
        (self.scratch.text.get(span), known)
    }

    /// Draws each item in turn, and passes its shape to `visit`.
    pub fn each_item(&mut self, items: &Items, mut visit: impl FnMut(&mut Self, u32)) {
        let digits = str::from_utf8(self.text(items.length).bytes());
        let drawn = digits.ok().and_then(|digits| digits.parse().ok()).unwrap_or(0);
        let first_form = &self.program.fields[items.length as usize].forms.of(&self.program.forms)[0];
        let lists_targets = matches!(self.program.steps_of(first_form), [Step::TargetCount]);
        let length = if lists_targets { drawn } else { items.shapes.len().max(drawn) };
        let most_items = MAX_ITEMS.min(self.program.most_items as usize);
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
            self.enter(Item { ordinal: self.items as u64, index, position: position(index, length), nth_target });
            self.draw_all(self.program.fields_of(shape));
            visit(self, shape);
            self.scratch.forget(self.program.fields_of(shape));
            self.scratch.text.truncate(text_length);
        }
        self.enter(outer);
    }

    /// That of the present item, in a list of targets.
    fn id(&self, role: Role) -> &'a str {
        self.scene.ids.id(self.scene.occasion.node(role, self.item.nth_target.unwrap_or(0)), role)
    }

    fn enter(&mut self, item: Item) {
        self.item = item;
        self.scratch.set(Parent::Position, item.position);
        self.share_keys();
    }

    fn draw_all(&mut self, fields: &[u32]) {
        let Program { choices, conditions, parents, forms, .. } = self.program;
        for &index in fields {
            let field = &self.program.fields[index as usize];
            let (forms, (seed, is_owned)) = (field.forms.of(forms), self.seed(field));
            let mut form = 0;
            if forms.len() > 1 {
                let given = field.parents.of(parents).iter().map(|&place| self.scratch.parents[place as usize]);
                let choice = conditions.choice(field.tables, given);
                form = choices.pick(choice, seed);
                if field.quotes_fields && !self.has_all_quoted(&forms[form]) {
                    form = self.choose_again(field, choice, seed);
                }
            }
            let CompiledForm { group, known, ref making } = forms[form];
            let span = match *making {
                Making::Fixed(span) => span,
                Making::Drawn(steps) => self.write_form((index, form), steps, (seed, is_owned)),
                Making::StandIn(steps, seed) => self.write_form((index, form), steps, (seed, is_owned)),
            };
            self.scratch.put(index, Value { span, known }, [form as u16 + 1, u16::from(group) + 1]);
        }
    }

    #[inline]
    fn has_all_quoted(&self, form: &CompiledForm) -> bool {
        self.program.steps_of(form).iter().all(|step| !matches!(*step, Step::Field(other) if !self.scratch.has(other)))
    }

    #[inline(never)]
    fn choose_again(&self, field: &CompiledField, choice: Choice, seed: u64) -> usize {
        let pick = |again: u64| self.program.choices.pick(choice, combine(seed, again));
        let forms = field.forms.of(&self.program.forms);
        (1..TRIES).map(pick).find(|&form| self.has_all_quoted(&forms[form])).unwrap_or_else(|| pick(TRIES))
    }
}
