//! Whether the records were accepted. A consumer that rejects them all keeps up with any rate.

use super::Findings;
use super::judge::{Cause, Check, MAX_REJECTED, Verdict};
use crate::draw::percent;
use crate::units::format_count;
use crate::watch::{DeadLetterFigures, DeadLetterTopic, OutputFigures};

/// The default of `--max-rejected`, and the most that a discovered topic may get without a doubt.
pub const MOST_REJECTED: f64 = 0.01;

impl Verdict {
    pub(super) fn judge_rejections(&mut self, letters: &DeadLetterFigures) {
        let limit = self.thresholds.rejected.unwrap_or(MOST_REJECTED);
        let held = letters.share <= limit;
        if held && let Some(reason) = letters.why_incomplete(limit) {
            return self.doubt(Cause::Unobserved, reason);
        }
        let count = letters.count_in_words();
        if self.thresholds.rejected.is_some() {
            let relation = if held { "within" } else { "over" };
            let topics = quoted(letters.topics.iter());
            self.checks.push(Check {
                flag: MAX_REJECTED,
                of: letters.topics.iter().map(|topic| topic.topic.as_str()).collect::<Vec<_>>().join(", "),
                limit,
                measured: letters.share,
                held,
                sentence: format!("{count} were rejected to {topics}, {relation} {MAX_REJECTED} {}", percent(limit)),
            });
        } else if !held {
            let topics = quoted(letters.topics.iter().filter(|topic| topic.records > 0));
            let sentence = format!(
                "{count} seem to have been rejected to {topics}; name the dead-letter topic with \
                 --dead-letter-topic, and allow a share with {MAX_REJECTED}"
            );
            self.doubt(Cause::Rejections, sentence);
        }
    }

    /// For a run that watches nothing, and so has no verdict for rejections to spoil.
    pub fn unheeded_rejections(&self) -> Option<&str> {
        let doubt = self.doubts.iter().find(|doubt| doubt.cause == Cause::Rejections)?;
        self.outcome.is_none().then_some(&doubt.sentence)
    }
}

impl Findings {
    /// Why a pass does not show that the records were accepted.
    pub(super) fn lack_of_evidence(&self) -> Option<&'static str> {
        let mut letter_topics = self.dead_letters.iter().flat_map(|letters| &letters.topics);
        let together = self.end_to_end.iter().flat_map(|outputs| &outputs.together);
        // With --max-loss, the user has said how many records give no output.
        let has_all = |output: &OutputFigures| {
            output.matched > 0
                && (self.verdict.thresholds.loss.is_some() || output.loss.unwrap_or(0.0) <= MOST_REJECTED)
        };
        if self.outputs().iter().chain(together).any(has_all) {
            None
        } else if !letter_topics.any(|topic| topic.blindness.is_none() && !topic.is_discovered) {
            // A topic that was found by its name may be one that these consumers never write to.
            Some(if self.outputs().is_empty() {
                "nothing shows that the records were accepted; add --dead-letter-topic or --watch-topic"
            } else {
                "nothing shows that the records missing from the output were accepted; add --max-loss or --dead-letter-topic"
            })
        } else if self.consumers.is_none() {
            Some("nothing shows that the records were read, let alone accepted; add --watch-group or --watch-topic")
        } else {
            None
        }
    }
}

impl DeadLetterFigures {
    /// Why there may have been more than `limit` allows.
    fn why_incomplete(&self, limit: f64) -> Option<String> {
        let mut named = self.topics.iter().filter(|topic| !topic.is_discovered);
        if let Some(reason) = named.find_map(|topic| topic.blindness.as_ref()) {
            return Some(format!("dead letters went uncounted: {reason}"));
        }
        if self.share_with_unread() > limit {
            let topics = quoted(self.topics.iter().filter(|topic| topic.unread > 0));
            return Some(format!(
                "the last dead letters in {topics} could not be read; look for a producer with an open transaction"
            ));
        }
        if self.is_cut_short && limit < 1.0 {
            return Some("dead letters were still arriving when the wait ended; raise --drain-timeout".to_owned());
        }
        None
    }

    pub(super) fn errors_in_words(&self) -> impl Iterator<Item = String> {
        self.errors.iter().map(|error| format!("{} like this: {}", format_count(error.records), error.error))
    }

    pub(super) fn count_in_words(&self) -> String {
        format!("{} of {} records ({})", format_count(self.records), format_count(self.out_of), percent(self.share))
    }
}

impl DeadLetterTopic {
    pub(super) fn in_words(&self) -> String {
        let mut words = format!("{:?} got {}", self.topic, format_count(self.records));
        if self.is_discovered {
            words += "; it was found by its name";
        }
        if self.is_counted_by_offsets {
            words += " and cannot be read, so this is how far its offsets moved";
        }
        words
    }
}

fn quoted<'a>(topics: impl Iterator<Item = &'a DeadLetterTopic>) -> String {
    topics.map(|topic| format!("{:?}", topic.topic)).collect::<Vec<_>>().join(" and ")
}
