//! The times of a pane's events, in a few bytes each.

use crate::event::Nanos;

const MORE_FOLLOWS: u8 = 0x80;

/// Each event's gap from the one before in its pane, in LEB128.
#[derive(Clone, Default)]
pub struct Gaps(pub Vec<u8>);

impl Gaps {
    #[inline]
    pub fn push(&mut self, gap: Nanos) {
        let mut rest = gap as u64;
        if rest >> 56 != 0 {
            self.0.extend(spread(rest).to_le_bytes().map(|byte| byte | MORE_FOLLOWS));
            rest >>= 56;
        }
        let last_byte = (spread(rest) | 1).ilog2() / 8;
        let marks = u64::from_le_bytes([MORE_FOLLOWS; 8]) & !(u64::MAX << (8 * last_byte));
        let length = self.0.len() + last_byte as usize + 1;
        self.0.extend_from_slice(&(spread(rest) | marks).to_le_bytes());
        self.0.truncate(length);
    }

    /// It does not end within a gap.
    pub fn is_whole(&self) -> bool {
        self.0.last().is_none_or(|&byte| byte < MORE_FOLLOWS)
    }

    pub fn count(&self) -> usize {
        self.0.iter().filter(|&&byte| byte < MORE_FOLLOWS).count()
    }

    /// The time of each event, if the first was at `time`.
    pub fn times(&self, mut time: Nanos) -> impl Iterator<Item = Nanos> + Clone {
        let (mut gap, mut shift) = (0u64, 0u32);
        self.0.iter().filter_map(move |&byte| {
            gap |= u64::from(byte & !MORE_FOLLOWS).checked_shl(shift).unwrap_or(0);
            shift = shift.saturating_add(7);
            if byte & MORE_FOLLOWS != 0 {
                return None;
            }
            (time, gap, shift) = (time.saturating_add_unsigned(gap), 0, 0);
            Some(time)
        })
    }
}

/// The lowest 56 bits, seven to a byte.
#[inline]
fn spread(bits: u64) -> u64 {
    let halves = bits & 0x0fff_ffff | (bits & 0x00ff_ffff_f000_0000) << 4;
    let quarters = halves & 0x0000_3fff_0000_3fff | (halves & 0x0fff_c000_0fff_c000) << 2;
    quarters + (quarters & 0x3f80_3f80_3f80_3f80)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_come_back_as_they_were() {
        let (times, mut gaps) = ([-5, -5, 122, 250, 1 << 40, 1 << 62], Gaps::default());
        times.iter().fold(times[0], |before, &time| {
            gaps.push(time - before);
            time
        });
        assert!(gaps.times(times[0]).eq(times));
    }
}
