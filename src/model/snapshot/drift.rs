//! Drift as JSON, as Protobuf and as a table.

use serde::{Serialize, Serializer};
use serde_json::json;

use crate::draw::Table;
use crate::event::{TIME_RANGE, rfc3339};
use crate::model::tally::drift::{ALERT_SCORE, Drift, Pattern, Shift, format_frequency};
use crate::proto;

impl Serialize for Drift {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let shift = |shift: &Shift| {
            json!({
                "motif": shift.pattern.motif.to_string(),
                "shape": shift.pattern.motif.describe(),
                "simultaneous": shift.pattern.simultaneous,
                "before": shift.before,
                "after": shift.after,
                "score": shift.score,
            })
        };
        let document = json!({
            "score": self.score,
            "alert": self.alert,
            "start": rfc3339(self.start),
            "end": rfc3339(self.end),
            "events": self.events,
            "motifs": self.shifts.iter().map(shift).collect::<Vec<_>>(),
        });
        document.serialize(serializer)
    }
}

impl Drift {
    /// The score, and whether it is an alert.
    pub fn verdict(&self) -> String {
        let state = if self.alert { "ALERT" } else { "no alert" };
        format!("{:.1}, {state} (the threshold is {ALERT_SCORE})", self.score)
    }

    pub fn table(&self) -> Table {
        let row = |shift: &Shift| {
            let Pattern { motif, simultaneous } = shift.pattern;
            [
                format!("{motif:<8} {}{}", motif.describe(), if simultaneous { ", simultaneous" } else { "" }),
                format_frequency(shift.before),
                format_frequency(shift.after),
                format!("{:+.1}", shift.score),
            ]
        };
        Table::new(["Moved most, per 1,000 events", "before", "after", "score"], self.shifts.iter().map(row))
    }

    pub(super) fn to_proto(&self) -> proto::Drift {
        let shift = |&Shift { pattern, before, after, score }| proto::MotifShift {
            motif: pattern.motif.to_string(),
            simultaneous: pattern.simultaneous,
            before,
            after,
            score,
        };
        proto::Drift {
            score: self.score,
            alert: self.alert,
            start_unix_nanos: self.start,
            end_unix_nanos: self.end,
            events: self.events,
            motifs: self.shifts.iter().map(shift).collect(),
        }
    }

    pub(super) fn from_proto(message: proto::Drift) -> Option<Self> {
        let shift = |proto::MotifShift { motif, simultaneous, before, after, score }| {
            let is_valid = [before, after, score].iter().all(|value| value.is_finite());
            let pattern = Pattern { motif: motif.parse().ok()?, simultaneous };
            is_valid.then_some(Shift { pattern, before, after, score })
        };
        let proto::Drift { score, alert, start_unix_nanos: start, end_unix_nanos: end, events, motifs } = message;
        let shifts = motifs.into_iter().map(shift).collect::<Option<_>>()?;
        let is_valid = score.is_finite() && TIME_RANGE.contains(&start) && TIME_RANGE.contains(&end);
        is_valid.then_some(Self { score, alert, start, end, events, shifts })
    }
}
