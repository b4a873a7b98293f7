//! The names that dead-letter topics usually have.

/// Not `failed` or `rejected`, which as often name a system's proper output.
const MARKS: [&str; 9] =
    ["dlt", "dlq", "deadletter", "deadletters", "deadletterqueue", "deadlettertopic", "dead", "error", "errors"];

/// A mark before or after the name of the topic, of one of its groups, or of both. Case and separators do not matter.
pub struct UsualNames {
    stems: Vec<String>,
}

impl UsualNames {
    pub fn new(topic: &str, groups: &[String]) -> Self {
        let topic = letters(topic);
        let mut stems = vec![topic.clone()];
        for group in groups.iter().map(|group| letters(group)) {
            stems.extend([format!("{topic}{group}"), format!("{group}{topic}"), group]);
        }
        Self { stems }
    }

    pub fn include(&self, name: &str) -> bool {
        let name = letters(name);
        let rests = self.stems.iter().flat_map(|stem| [name.strip_prefix(stem), name.strip_suffix(stem)]);
        rests.flatten().any(|rest| MARKS.contains(&rest))
    }
}

/// The name without case or separators.
pub(super) fn letters(name: &str) -> String {
    name.replace(['.', '-', '_'], "").to_lowercase()
}
