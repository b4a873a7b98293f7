//! Writes the pieces of a form.

use super::Drawing;
use super::program::{Making, Numbering, Slice, Step};
use super::scratch::Clock;
use crate::event::{Nanos, TIME_RANGE};
use crate::layout::Role;
use crate::layout::bad::MAX_RECORD_BYTES;
use crate::records::buffer::{Buffer, Span};
use crate::records::dice::{Dice, MAX_ROOM, combine, permute};
use crate::records::look::split_id;
use crate::records::recipe::{Alphabet, Counted, Counter, Distinct, Range};
use crate::records::spell::{write_letters, write_number};

impl Drawing<'_> {
    #[inline(never)]
    pub(super) fn write_form(
        &mut self,
        (index, form): (u32, usize),
        steps: Slice,
        (seed, is_owned): (u64, bool),
    ) -> Span {
        let (steps, start) = (steps.of(&self.program.steps), self.scratch.text.len());
        match &self.program.fields[index as usize].numbering {
            None => {
                let mut dice = Dice::new(seed);
                steps.iter().for_each(|&step| self.write_step(step, &mut dice, (index, is_owned)));
            }
            Some(numbering) => self.write_numbered((index, form), steps, numbering, (seed, is_owned)),
        }
        self.scratch.text.since(start)
    }

    #[inline(never)]
    fn write_numbered(
        &mut self,
        (index, form): (u32, usize),
        steps: &[Step],
        numbering: &Numbering,
        (seed, is_owned): (u64, bool),
    ) {
        let ((room, quoted), ranges) = (numbering.rooms[form], &self.program.ranges);
        let serial = numbering.distinct.map(|distinct| self.serial(distinct, self.program.fields[index as usize].salt));
        let mut dice = serial.map_or(Dice::new(seed), |(serial, key)| Dice::distinct(serial, room.counted, key));
        for &step in steps {
            let (value, decimals) = match step {
                Step::Number(range) => {
                    let (range, counted) = (ranges[range as usize], numbering.counter.map(|each| self.counted(each)));
                    (range.draw(&mut dice) + counted.unwrap_or(0), range.decimals)
                }
                Step::Serial(range) => {
                    (nth_of(ranges[range as usize], serial.unwrap_or_default(), numbering.highest_serial), 0)
                }
                _ => {
                    self.write_step(step, &mut dice, (index, is_owned));
                    continue;
                }
            };
            let wrapped = numbering.wraps_after.map(i128::from).filter(|&most| value.abs() > most);
            write_number(wrapped.map_or(value, |most| value % (most + 1)), decimals, &mut self.scratch.text);
        }
        // Once the values of this look are used up, they grow longer.
        let is_filled = |other: u32| self.scratch.has(other) && self.scratch.values[other as usize].span.length > 0;
        let may_grow = room.can_run_out && !quoted.is_some_and(is_filled);
        if let Some(round @ 1..) = serial.filter(|_| may_grow).map(|(serial, _)| serial / room.counted) {
            write_number(round.into(), 0, &mut self.scratch.text);
            // A fraction that ended in 0 would equal a shorter one.
            if matches!(steps.last(), Some(&Step::Number(range)) if ranges[range as usize].decimals > 0) {
                self.scratch.text.push(b"1");
            }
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

    #[inline(always)]
    fn write_step(&mut self, step: Step, dice: &mut Dice, (index, is_owned): (u32, bool)) {
        let text = &mut self.scratch.text;
        match step {
            _ if text.len() > self.program.texts.len() + 2 * MAX_RECORD_BYTES => {}
            Step::Text(_) | Step::Letters(..) | Step::Number(_) | Step::Serial(_) => {
                write_masked(step, &self.program.ranges, dice, text)
            }
            Step::Prose(length) => self.write_prose(index, length as usize, dice),
            Step::Time(offsets) => self.write_time(index, self.program.ranges[offsets as usize].draw(dice), is_owned),
            Step::Id(role) if self.scene.occasion.more_targets.is_empty() => text.repeat(self.ids[role]),
            Step::Id(role) => self.write_listed_id(role),
            Step::IdHead(role) | Step::IdTail(role) => {
                let id = self.id(role);
                let (head, tail) = split_id(id).unwrap_or((id, id));
                self.scratch.text.push(if let Step::IdHead(_) = step { head } else { tail }.as_bytes());
            }
            Step::Node(role, node) => {
                let occasion = self.scene.occasion;
                text.push(self.scene.named_ids.id_at(occasion.first_node + node, role, occasion.time).as_bytes());
            }
            Step::ItemNumber { first, digits } => {
                let number = self.item.index + usize::from(first);
                (number.max(1).ilog10() + 1..digits.into()).for_each(|_| text.push_byte(b'0'));
                write_number(number as i128, 0, text);
            }
            Step::TargetCount => write_number(self.scene.occasion.more_targets.len() as i128 + 1, 0, text),
            Step::Field(other) => match self.scratch.values[other as usize].span {
                span if span.end() <= text.len() && self.scratch.has(other) => self.scratch.text.repeat(span),
                // A number suits a field of any type.
                _ => write_number(Range::of_integers(100_000, 999_999).draw(dice), 0, &mut self.scratch.text),
            },
        }
    }

    /// Outside their list, all targets stand together if they can be parted.
    #[inline(never)]
    fn write_listed_id(&mut self, role: Role) {
        self.scratch.text.push(self.id(role).as_bytes());
        if let (Role::Target, Some(separator), None) = (role, self.program.target_separator, self.item.nth_target) {
            for &node in &self.scene.occasion.more_targets {
                self.scratch.text.push(separator.encode_utf8(&mut [0; 4]).as_bytes());
                self.scratch.text.push(self.scene.ids.id(node, role).as_bytes());
            }
        }
    }

    #[inline(never)]
    fn write_prose(&mut self, index: u32, length: usize, dice: &mut Dice) {
        let (program, text) = (self.program, &mut self.scratch.text);
        let (end, mut misses) = (text.len() + length, 0);
        while let Some(&(choice, words)) = program.fields[index as usize].words.as_deref()
            && text.len() + 2 < end
            && misses < 4
        {
            let (start, word) = (text.len(), &words.of(&program.words)[program.choices.pick(choice, dice.bits())]);
            if let Making::Fixed(span) = word.making {
                text.repeat(span);
            }
            program.steps_of(word).iter().for_each(|&step| write_masked(step, &program.ranges, dice, text));
            if text.len() >= end || text.len() == start {
                text.truncate(start);
                misses += 1;
            }
        }
        // It ends in a made-up word, so that it cannot be a real text.
        write_letters(Alphabet::Lower, end.saturating_sub(text.len()), dice, text);
    }

    #[inline(never)]
    fn write_time(&mut self, index: u32, offset: i128, is_owned: bool) {
        let Some(Clock { writer, last_time, last_text }) = self.scratch.clocks[index as usize].as_deref_mut() else {
            return;
        };
        let offset = offset.clamp((Nanos::MIN / 2).into(), (Nanos::MAX / 2).into()) as Nanos;
        let mut base = writer.cut(self.scene.stamp);
        // A far time that belongs to something, such as when it was created, must not move with each record.
        if is_owned && offset < 0 {
            let moved = base.rem_euclid((offset.unsigned_abs() / 8).next_power_of_two() as Nanos);
            base = writer.cut(base - moved + writer.finest() - 1);
        }
        let time = writer.cut(base.saturating_add(offset).clamp(*TIME_RANGE.start(), *TIME_RANGE.end()));
        if last_time.replace(time) != Some(time) {
            last_text.clear();
            // Only a pattern can fail, and then the field is empty.
            let _ = writer.write(time, last_text);
        }
        self.scratch.text.push(last_text);
    }
}

/// The steps that need nothing of the record.
#[inline(always)]
fn write_masked(step: Step, ranges: &[Range], dice: &mut Dice, text: &mut Buffer) {
    match step {
        Step::Text(span) => text.repeat(span),
        Step::Letters(alphabet, count) => write_letters(alphabet, count as usize, dice, text),
        Step::Number(range) | Step::Serial(range) => {
            let range = &ranges[range as usize];
            write_number(range.draw(dice), range.decimals, text);
        }
        _ => {}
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
