//! The document of `fit --json` and `snapshot --json`.

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::Snapshot;
use crate::event::{Nanos, SECOND, rfc3339, seconds};

impl Serialize for Snapshot {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let tally = &self.tally;
        let transitions = self.transitions().map(|t| {
            json!({
                "from": t.from.to_string(),
                "to": t.to.to_string(),
                "count": t.count,
                "probability": t.probability,
                "rate": t.rate,
            })
        });
        let stops = self
            .stops()
            .map(|stop| json!({"motif": stop.motif.to_string(), "count": stop.count, "probability": stop.probability}));
        let mut document = json!({
            "l_max": self.params.l_max,
            "delta_seconds": seconds_value(self.params.delta),
            "bipartite": self.params.bipartite,
            "no_target": self.params.no_target,
            "window": {
                "start": tally.window.map(|window| rfc3339(window.start)),
                "end": tally.window.map(|window| rfc3339(window.end)),
            },
            "window_shortened": tally.shortened,
            "sample_one_in": tally.one_in,
            "events": tally.events,
            "nodes": self.nodes(),
            "edges": tally.edges,
            "timestamps": tally.instants,
            "resolution_seconds": seconds_value(tally.resolution),
            "cold_events": tally.cold_events,
            "cold_edges": tally.cold_edges,
            "mu": tally.mu(),
            "dropped": tally.dropped.by_cause(),
            "malformed": tally.dropped.by_flaw(),
            "drift": tally.drift,
            "warnings": self.warnings(),
        });
        if !self.partitions.is_empty() {
            document["partitions"] = json!(self.partitions);
        }
        document["transitions"] = transitions.collect();
        document["stops"] = stops.collect();
        document.serialize(serializer)
    }
}

/// Whole seconds stay integers, for readers that tell `3600` from `3600.0`.
fn seconds_value(span: Nanos) -> Value {
    if span % SECOND == 0 { json!(span / SECOND) } else { json!(seconds(span)) }
}
