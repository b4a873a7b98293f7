//! Runs of decimal digits, eight at a time: an epoch time has up to nineteen, and each is in every record.

const ONES: u64 = u64::MAX / 255;

/// The digits' values if they are digits, and how many at the front are.
#[inline(always)]
fn of_eight(bytes: [u8; 8]) -> (u64, usize) {
    let values = u64::from_le_bytes(bytes) ^ (ONES * u64::from(b'0'));
    let over_nine = (values.wrapping_add(ONES * (0x80 - 10)) | values) & (ONES * 0x80);
    (values, over_nine.trailing_zeros() as usize / 8)
}

#[inline(always)]
pub fn count_leading(bytes: &[u8]) -> usize {
    let (words, tail) = bytes.as_chunks();
    for (index, &word) in words.iter().enumerate() {
        if let (_, count @ ..8) = of_eight(word) {
            return 8 * index + count;
        }
    }
    8 * words.len() + tail.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// The value of the leading digits, which wraps after 19 of them, and what follows.
#[inline(always)]
pub fn read_leading(mut bytes: &[u8]) -> (u64, &[u8]) {
    let mut value = 0u64;
    while let Some((&word, rest)) = bytes.split_first_chunk()
        && let (ones, 8) = of_eight(word)
    {
        // Each step joins neighbours, of which the lower bits hold the earlier.
        let twos = (ones * 10 + (ones >> 8)) & 0x00ff_00ff_00ff_00ff;
        let fours = (twos * 100 + (twos >> 16)) & 0x0000_ffff_0000_ffff;
        let eight = (fours & 0xffff) * 10_000 + (fours >> 32);
        (value, bytes) = (value.wrapping_mul(100_000_000).wrapping_add(eight), rest);
    }
    while let [digit @ b'0'..=b'9', rest @ ..] = bytes {
        (value, bytes) = (value.wrapping_mul(10).wrapping_add(u64::from(digit - b'0')), rest);
    }
    (value, bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_end_at_any_other_byte_in_any_place() {
        for digits in (0..20).flat_map(|length| [&"9182736450918273645"[..length], &"9999999999999999999"[..length]]) {
            for other in (0..=u8::MAX).filter(|byte| !byte.is_ascii_digit()) {
                let bytes = [digits.as_bytes(), &[other], b"12345678"].concat();
                assert_eq!(count_leading(&bytes), digits.len());
                assert_eq!(read_leading(&bytes), (digits.parse().unwrap_or(0), &bytes[digits.len()..]));
            }
        }
    }
}
