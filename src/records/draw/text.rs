//! Writes the pieces of a form.

use super::{Drawing, Scratch};
use crate::event::{Nanos, TIME_RANGE};
use crate::layout::Role;
use crate::layout::bad::MAX_RECORD_BYTES;
use crate::records::dice::{Dice, MAX_ROOM, combine, permute};
use crate::records::look::{self, split_id, write_number};
use crate::records::recipe::{Alphabet, Counted, Counter, Distinct, Piece, Range};

impl Drawing<'_> {
    #[inline]
    pub(super) fn write_form(&mut self, index: u32, form_index: usize, (seed, is_owned): (u64, bool)) {
        let (field, compiled) = (&self.program.recipe.fields[index as usize], &self.program.fields[index as usize]);
        let (form, room) = (&field.forms[form_index], compiled.forms[form_index].room);
        let serial = field.distinct.map(|distinct| self.serial(distinct, compiled.salt));
        let mut dice = match serial {
            Some((serial, key)) => Dice::distinct(serial, room, key),
            None => Dice::new(form.seed.unwrap_or(seed)),
        };
        let wrapped = |value: i128| field.wraps_after.map_or(value, |most| value % (i128::from(most) + 1));
        for piece in &form.pieces {
            match (piece, field.counter) {
                (Piece::Number(start), Some(counter)) => {
                    let value = wrapped(start.draw(&mut dice) + self.counted(counter));
                    write_number(value, start.decimals, &mut self.scratch.text);
                }
                (Piece::Number(range), _) if field.wraps_after.is_some() => {
                    write_number(wrapped(range.draw(&mut dice)), range.decimals, &mut self.scratch.text);
                }
                (Piece::Text(_) | Piece::Letters(..) | Piece::Number(_), _) => {
                    look::write(piece, &mut dice, &mut self.scratch.text)
                }
                (Piece::Serial(range), _) => write_number(
                    wrapped(nth_of(*range, serial.unwrap_or_default(), compiled.highest_serial)),
                    0,
                    &mut self.scratch.text,
                ),
                (Piece::Prose(length), _) => self.write_prose(index, *length as usize, &mut dice),
                (Piece::Time(offsets), _) => self.write_time(index, offsets.draw(&mut dice), is_owned),
                _ => self.write_quotation(piece, &mut dice),
            }
        }
        // Once the values of this look are used up, they grow longer.
        if let Some(round @ 1..) = serial.filter(|_| room > 1).map(|(serial, _)| serial / room) {
            write_number(round.into(), 0, &mut self.scratch.text);
            // A fraction that ended in 0 would equal a shorter one.
            let is_fraction = matches!(form.pieces.last(), Some(Piece::Number(range)) if range.decimals > 0);
            self.scratch.text.extend(is_fraction.then_some(b'1'));
        }
    }

    /// A number that no other has, and the key by which it is shuffled.
    fn serial(&self, distinct: Distinct, salt: u64) -> (u64, u64) {
        let occasion = self.scene.occasion;
        match distinct {
            Distinct::Nodes(role) => {
                (self.scene.ids.serial(occasion.node(role, self.item.nth_target.unwrap_or(0)), role), salt)
            }
            Distinct::Records(most_items) => {
                let nth = self.item.ordinal.saturating_sub(1);
                (occasion.number.wrapping_mul(most_items.into()).wrapping_add(nth), combine(self.run_seed, salt))
            }
        }
    }

    fn counted(&self, Counter { counts, step }: Counter) -> i128 {
        let occasion = self.scene.occasion;
        let count = match counts {
            Counted::Records => occasion.counted_records,
            Counted::Instants => occasion.counted_instants,
            Counted::RecordsOfInstant => occasion.in_instant,
            Counted::RecordsOfNode(role) => occasion.of_node[role],
        };
        i128::from(count) * step as i128 + (count as f64 * step.fract()) as i128
    }

    /// A piece that repeats an id or another field.
    #[inline]
    fn write_quotation(&mut self, piece: &Piece, dice: &mut Dice) {
        let (occasion, ids, Scratch { text, slots, .. }) = (self.scene.occasion, self.scene.ids, &mut *self.scratch);
        let id = |role| ids.id(occasion.node(role, self.item.nth_target.unwrap_or(0)), role);
        match *piece {
            _ if text.len() > 2 * MAX_RECORD_BYTES => {}
            Piece::Id(role) => {
                text.extend_from_slice(id(role).as_bytes());
                if let (Role::Target, Some(separator), None) =
                    (role, self.program.recipe.target_separator, self.item.nth_target)
                {
                    occasion
                        .more_targets
                        .iter()
                        .for_each(|&node| text.extend(format!("{separator}{}", ids.id(node, role)).bytes()));
                }
            }
            Piece::IdHead(role) => text.extend(split_id(id(role)).map_or(id(role), |(head, _)| head).bytes()),
            Piece::IdTail(role) => text.extend(split_id(id(role)).map_or(id(role), |(_, tail)| tail).bytes()),
            Piece::Node(role, node) => text.extend(ids.id(occasion.first_node + node, role).bytes()),
            Piece::TargetCount => write_number(occasion.more_targets.len() as i128 + 1, 0, text),
            Piece::Field(other) => match &slots[other as usize] {
                slot if slot.form > 0 && slot.text.end <= text.len() => text.extend_from_within(slot.text.clone()),
                // A number suits a field of any type.
                _ => write_number(Range::of_integers(100_000, 999_999).draw(dice), 0, text),
            },
            _ => {}
        }
    }

    fn write_prose(&mut self, index: u32, length: usize, dice: &mut Dice) {
        let (words, compiled) =
            (&self.program.recipe.fields[index as usize].words, &self.program.fields[index as usize]);
        let text = &mut self.scratch.text;
        let (end, mut misses) = (text.len() + length, 0);
        while !words.is_empty() && text.len() + 2 < end && misses < 4 {
            let (start, word) = (text.len(), compiled.words.pick(dice.bits()));
            match &compiled.fixed_words[word] {
                Some(fixed) => text.extend_from_slice(fixed.as_bytes()),
                None => words[word].0.iter().for_each(|piece| look::write(piece, dice, text)),
            }
            if text.len() >= end || text.len() == start {
                text.truncate(start);
                misses += 1;
            }
        }
        // It ends in a made-up word, so that it cannot be a real text.
        look::write(&Piece::Letters(Alphabet::Lower, end.saturating_sub(text.len()) as u32), dice, text);
    }

    #[inline]
    fn write_time(&mut self, index: u32, offset: i128, is_owned: bool) {
        let Scratch { text, clocks, .. } = &mut *self.scratch;
        let Some((writer, last_time, last_text)) = &mut clocks[index as usize] else { return };
        let offset = offset.clamp((Nanos::MIN / 2).into(), (Nanos::MAX / 2).into()) as Nanos;
        let mut base = writer.cut(self.scene.stamp);
        // A far time that belongs to something, such as when it was created, must not move with each record.
        if is_owned && offset < 0 {
            base -= base.rem_euclid((offset.unsigned_abs() / 8).next_power_of_two() as Nanos);
        }
        let time = writer.cut(base.saturating_add(offset).clamp(*TIME_RANGE.start(), *TIME_RANGE.end()));
        if last_time.replace(time) != Some(time) {
            last_text.clear();
            // Only a pattern can fail, and then the field is empty.
            let _ = writer.write(time, last_text);
        }
        text.extend_from_slice(last_text);
    }
}

/// Once a range is used up, its numbers come from above all the field's ranges.
fn nth_of(range: Range, (serial, key): (u64, u64), highest: i128) -> i128 {
    let room = u64::try_from(range.count()).unwrap_or(MAX_ROOM).min(MAX_ROOM);
    let stride = (range.count() / u128::from(room)) as i128;
    if serial < room {
        range.low + i128::from(permute(serial, room, key)) * stride
    } else {
        highest + 1 + i128::from(serial)
    }
}
