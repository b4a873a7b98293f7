//! What drawing relies on, checked once when a recipe is read.

use super::VISIT_GAPS;
use super::recipe::{Classes, Field, Items, Key, MAX_PARENTS, Member, Parent, Piece, Range, Recipe, Shape};
use crate::layout::bad::{MAX_DEPTH, MAX_RECORD_BYTES, MAX_VALUES};

/// The most digits of a number, which leaves room in 128 bits to count on.
pub const MAX_DIGITS: u32 = 36;

/// The most extra records for one event.
pub const MAX_EXTRAS: f64 = 100_000.0;

impl Recipe {
    pub(super) fn is_sound(&self, nodes: usize) -> bool {
        let is_root =
            |&root: &u32| matches!(self.shapes.get(root as usize), Some(Shape::Tuple(parts)) if parts.len() == 3);
        let are_classes = |classes: &Classes| {
            classes.busiest.len() <= Classes::MAX_BUSIEST && classes.busiest.iter().all(|&node| (node as usize) < nodes)
        };
        let extras = &self.extras;
        let shares = [
            extras.copies,
            extras.tombstones,
            extras.repeats,
            extras.eventless,
            extras.all_self_loops,
            extras.records_per_event,
        ];
        self.fields.get(self.shape_field as usize).is_some_and(|choice| choice.forms.len() == self.roots.len())
            && self.fields.iter().zip(0..).all(|(field, index)| is_sound_field(field, index, nodes))
            && self.roots.iter().all(is_root)
            && self.has_sound_shapes()
            && !self.classes.any(|classes| !are_classes(classes))
            && shares
                .iter()
                .chain(&extras.self_loops)
                .chain(&extras.repeats_by_class)
                .all(|share| (0.0..=MAX_EXTRAS).contains(share))
            && extras.records_per_event > 0.0
            && extras.gap >= 0
    }

    /// Shapes share their parts, so a few could stand for a vast tree.
    fn has_sound_shapes(&self) -> bool {
        let mut extents: Vec<(usize, usize)> = Vec::new();
        self.shapes.iter().all(|shape| {
            let (fields, inner) = shape.parts();
            let add = |(depth, size): (usize, usize), &inner: &u32| {
                extents.get(inner as usize).map(|&(its_depth, its_size)| (depth.max(its_depth + 1), size + its_size))
            };
            let extent = inner
                .iter()
                .try_fold((0, 1), add)
                .filter(|&(depth, size)| depth <= 4 * MAX_DEPTH && size <= MAX_VALUES);
            extents.extend(extent);
            extent.is_some() && fields.iter().all(|&field| (field as usize) < self.fields.len())
        })
    }
}

impl Shape {
    /// The fields that it names itself, and the shapes within it.
    fn parts(&self) -> (Vec<u32>, Vec<u32>) {
        let of_items = |items: &Items| (vec![items.length], items.shapes.clone());
        match self {
            Self::Null => Default::default(),
            Self::Leaf(_, field) => (vec![*field], Vec::new()),
            Self::Tuple(inner) => (Vec::new(), inner.clone()),
            Self::Embedded(inner) => (Vec::new(), vec![*inner]),
            Self::Entry(key, inner) => (vec![*key], vec![*inner]),
            Self::List(items) => of_items(items),
            Self::Object(members) => {
                let (fields, inner): (Vec<_>, Vec<_>) = (members.iter())
                    .map(|member| match member {
                        Member::Named(_, inner) => (Vec::new(), vec![*inner]),
                        Member::Keyed(items) => of_items(items),
                    })
                    .unzip();
                (fields.concat(), inner.concat())
            }
        }
    }
}

fn is_sound_field(field: &Field, index: u32, nodes: usize) -> bool {
    let is_sound_piece = |piece: &Piece| match *piece {
        Piece::Letters(_, length) | Piece::Prose(length) => length as usize <= MAX_RECORD_BYTES,
        Piece::Number(range) | Piece::Serial(range) => is_sound_range(range),
        Piece::Time(range) => is_sound_range(range) && field.time.is_some(),
        Piece::Node(_, node) => (node as usize) < nodes,
        Piece::Field(other) => other < index,
        _ => true,
    };
    let is_earlier = |parent: &Parent| !matches!(parent, Parent::Group(other) | Parent::Form(other) if *other >= index);
    let are_weights = |weights: &[(u32, u32)]| {
        !weights.is_empty() && weights.iter().all(|&(form, weight)| (form as usize) < field.forms.len() && weight > 0)
    };
    let is_word = |(pieces, weight): &(Vec<Piece>, u32)| {
        *weight > 0
            && pieces.iter().all(|piece| {
                is_sound_piece(piece) && matches!(piece, Piece::Text(_) | Piece::Letters(..) | Piece::Number(_))
            })
    };
    field.forms.len() < usize::from(u16::MAX)
        && field.forms.iter().flat_map(|form| &form.pieces).all(is_sound_piece)
        && field.words.iter().all(is_word)
        && field.parents.len() <= MAX_PARENTS
        && field.parents.iter().all(is_earlier)
        && field.tables.iter().any(|table| table.given.is_empty())
        && field.tables.iter().all(|table| table.given.len() <= field.parents.len() && are_weights(&table.weights))
        && field.counter.is_none_or(|counter| (0.0..1e18).contains(&counter.step))
        && field.owner.as_ref().is_none_or(|owner| {
            let is_key = match owner.key {
                Key::Visit(gap) => gap < VISIT_GAPS.len(),
                Key::Field(other) => other < index,
                _ => true,
            };
            is_key && !owner.tenures.contains(&0)
        })
}

fn is_sound_range(Range { low, high, zeros, decimals }: Range) -> bool {
    let bound = MAX_DIGITS.checked_sub(zeros.into()).map_or(0, |digits| 10i128.pow(digits));
    low <= high && -bound <= low && high <= bound && bound > 0 && u32::from(decimals) <= MAX_DIGITS
}
