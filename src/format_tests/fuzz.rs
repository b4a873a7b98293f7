use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::fuzzing::{TARGETS, seeds};

const TOKENS: [&[u8]; 16] = [
    b"\"",
    b"\\",
    b"\n",
    b"\r",
    b",",
    b"{",
    b"}",
    b"[",
    b":",
    b"-",
    b"e99",
    b"99999999999999999999",
    b"\xc3\xa9",
    b"\0",
    b"\xfe\xff\xff\xff\x07",
    b"{{",
];

#[test]
fn no_mutation_of_a_valid_input_panics() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for (name, target) in TARGETS {
        let seeds = seeds(name);
        // Learning takes milliseconds.
        for _ in 0..if name == "learning" { 400 } else { 2000 } {
            let mut input = seeds[random.random_range(0..seeds.len())].clone();
            for _ in 0..random.random_range(0..4) {
                let start = random.random_range(0..=input.len());
                let end = input.len().min(start + random.random_range(0..3));
                let insert = match random.random_range(0..4) {
                    0 => Vec::new(),
                    1 => vec![if random.random() { random.random() } else { random.random_range(b'0'..=b'9') }],
                    2 => input[start / 2..start].to_vec(),
                    _ => TOKENS[random.random_range(0..TOKENS.len())].to_vec(),
                };
                input.splice(start..end, insert);
            }
            assert!(std::panic::catch_unwind(|| target(&input)).is_ok(), "{name} fails on {}", input.escape_ascii());
        }
    }
}
