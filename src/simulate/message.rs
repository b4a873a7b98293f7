//! The whole record of a simulated chat event.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use crate::event::{Event, MILLISECOND};

const DEVICES: [(&str, &str); 5] =
    [("ios", "5.2.0"), ("ios", "5.1.3"), ("android", "5.2.1"), ("android", "4.9.0"), ("web", "2026.11")];
const PHRASES: [&str; 8] = [
    "see you at noon",
    "on my way",
    "can you call me",
    "sounds good",
    "running late",
    "did you get it",
    "thanks a lot",
    "ask",
];

fn random_for(seed: impl Hash) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(BuildHasherDefault::<DefaultHasher>::default().hash_one(seed))
}

fn name(random: &mut Xoshiro256PlusPlus) -> String {
    let mut letter = |letters: &[u8]| char::from(letters[random.random_range(0..letters.len())]);
    (0..4).flat_map(|_| [letter(b"bdfgklmnprstvz"), letter(b"aeiou")]).collect()
}

/// JSON with a unique id, things that belong to the sender, free text and an optional list.
pub(crate) fn chat_message(event: Event<'_>) -> Vec<u8> {
    let (mut sender, mut random) = (random_for(event.source), random_for((event.source, event.target, event.time)));
    let (os, app) = DEVICES[sender.random_range(0..DEVICES.len())];
    let phrase = PHRASES[random.random_range(0..PHRASES.len())];
    let mut message = json!({
        "id": format!("{:016x}", random.random::<u64>()),
        "sent_at": format!("{:.3}", jiff::Timestamp::from_millisecond(event.time / MILLISECOND).unwrap_or_default()),
        "sender": event.source,
        "recipient": event.target,
        "email": format!("{}@mail.test", name(&mut sender)),
        "device": {"os": os, "app": app},
        "text": if random.random_bool(0.4) { format!("{phrase} {}", name(&mut random)) } else { phrase.to_owned() },
    });
    if random.random_bool(0.15) {
        let file = |_| json!({"type": if random.random_bool(0.7) { "image" } else { "audio" }, "bytes": 2f64.powf(random.random_range(12.0..22.0)) as u64});
        message["attachments"] = (0..1 + event.time / MILLISECOND % 3).map(file).collect();
    }
    message.to_string().into_bytes()
}
