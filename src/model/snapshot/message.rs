//! A snapshot as Protobuf, and back.

use std::cmp::Reverse;

use super::Snapshot;
use crate::event::{DAY, SECOND, TIME_RANGE};
use crate::model::tally::drift::Drift;
use crate::model::tally::{Span, Tally, TransitionStat};
use crate::model::{Origin, Params, Sampling};
use crate::motif::Motif;
use crate::proto;

impl Snapshot {
    /// Keeps at most `max_motifs` transitions, and as many stops.
    pub(crate) fn to_proto(&self, max_motifs: usize) -> proto::Snapshot {
        let tally = &self.tally;
        let mut transitions: Vec<_> = self.transitions().collect();
        let mut stops: Vec<_> = self.stops().collect();
        let truncated = transitions.len().max(stops.len()) > max_motifs;
        if truncated {
            keep_commonest(&mut transitions, max_motifs, |t| (t.count, t.to));
            keep_commonest(&mut stops, max_motifs, |stop| (stop.count, stop.motif));
        }
        let transitions = transitions.into_iter().map(|t| {
            let gap_sum = tally.transitions[&t.to].gap_sum;
            proto::Transition {
                from: t.from.to_string(),
                to: t.to.to_string(),
                count: t.count,
                probability: t.probability,
                rate: t.rate,
                gap_sum_seconds: (gap_sum / SECOND as u128) as u64,
                gap_sum_nanos: (gap_sum % SECOND as u128) as u32,
            }
        });
        let stops = stops.into_iter().map(|stop| proto::Stop {
            motif: stop.motif.to_string(),
            count: stop.count,
            probability: stop.probability,
        });
        proto::Snapshot {
            params: Some(proto::Params {
                l_max: self.params.l_max.into(),
                delta_nanos: self.params.delta,
                window_nanos: self.params.window,
                bipartite: self.params.bipartite,
                no_target: self.params.no_target,
                sample_one_in: self.params.sampling.stored().0,
                sample_auto: self.params.sampling.stored().1,
            }),
            origin: self.origin.clone().map(|Origin { cluster_id, topic, partitions }| proto::Origin {
                cluster_id,
                topic,
                partitions,
            }),
            partitions: self.partitions.clone(),
            window: tally.window.map(|window| proto::Window {
                start_unix_nanos: window.start,
                end_unix_nanos: window.end,
                shortened: tally.shortened,
            }),
            events: tally.events,
            nodes: tally.nodes,
            edges: tally.edges,
            cold_events: tally.cold_events,
            cold_edges: tally.cold_edges,
            mu: tally.mu(),
            transitions: transitions.collect(),
            stops: stops.collect(),
            truncated,
            dropped: tally.dropped.by_cause(),
            malformed: tally.dropped.by_flaw(),
            timestamps: tally.instants,
            resolution_nanos: tally.resolution,
            warnings: self.warnings(),
            sample_one_in: if tally.one_in > 1 { tally.one_in } else { 0 },
            drift: tally.drift.as_ref().map(Drift::to_proto),
        }
    }

    /// Reads the exact counts and derives the rest again. The error says what is inconsistent.
    pub(crate) fn from_proto(mut message: proto::Snapshot) -> Result<Self, &'static str> {
        let params = message.params.and_then(decode_params).ok_or("its parameters are not valid")?;
        let window = message.window.map(|w| Span { start: w.start_unix_nanos, end: w.end_unix_nanos });
        let is_valid = |w: Span| w.start <= w.end && TIME_RANGE.contains(&w.start) && TIME_RANGE.contains(&w.end);
        if !window.map_or(message.events == 0, is_valid) {
            return Err("its window is not valid");
        }
        if message.resolution_nanos < 1 || DAY % message.resolution_nanos != 0 {
            return Err("its time resolution is not valid");
        }
        let transitions = message.transitions.iter().map(|t| decode_transition(t, &params));
        message.dropped.append(&mut message.malformed);
        let tally = Tally {
            window,
            shortened: message.window.is_some_and(|window| window.shortened),
            one_in: message.sample_one_in.clamp(1, Sampling::MAX_ONE_IN),
            resolution: message.resolution_nanos,
            events: message.events,
            instants: message.timestamps,
            nodes: message.nodes,
            edges: message.edges,
            cold_events: message.cold_events,
            cold_edges: message.cold_edges,
            transitions: transitions.collect::<Option<_>>().ok_or("a transition is not valid")?,
            dropped: message.dropped.into(),
            drift: message.drift.map(|drift| Drift::from_proto(drift).ok_or("its drift is not valid")).transpose()?,
        };
        if message.truncated || tally.checked_stops().is_none() {
            return Err("its transitions do not add up");
        }
        let origin =
            message.origin.map(|o| Origin { cluster_id: o.cluster_id, topic: o.topic, partitions: o.partitions });
        Ok(Self { params, origin, partitions: message.partitions, tally })
    }
}

fn keep_commonest<T>(items: &mut Vec<T>, most: usize, key: fn(&T) -> (u64, Motif)) {
    items.sort_by_key(|item| Reverse(key(item).0));
    items.truncate(most);
    items.sort_by_key(|item| key(item).1);
}

fn decode_params(message: proto::Params) -> Option<Params> {
    let l_max = message.l_max.try_into().ok()?;
    Params {
        l_max,
        delta: message.delta_nanos,
        window: message.window_nanos,
        bipartite: message.bipartite,
        no_target: message.no_target,
        sampling: Sampling::from_stored((message.sample_one_in, message.sample_auto)),
    }
    .checked()
    .ok()
}

fn decode_transition(message: &proto::Transition, params: &Params) -> Option<(Motif, TransitionStat)> {
    let to: Motif = message.to.parse().ok()?;
    let count = u128::from(message.count);
    let gap_sum = u128::from(message.gap_sum_seconds) * SECOND as u128 + u128::from(message.gap_sum_nanos);
    let is_valid = (2..=params.l_max.into()).contains(&to.len())
        && to.is_connected()
        && count > 0
        && (count..=count * params.delta as u128).contains(&gap_sum);
    is_valid.then_some((to, TransitionStat { count: message.count, gap_sum }))
}
