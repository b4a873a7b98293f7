//! Holds the events that were fitted against the volume that there was.

use super::Sampler;
use crate::event::Nanos;
use crate::model::{Edge, Part, Replicas};

/// A stretch ends once it has one part in so many of the window's events, or of its time. By events alone, a quiet hour
/// would share its replicas with its neighbours.
const PARTS: u64 = 96;

/// With fewer events in a stretch, replicas would come and go within a visit.
const FEWEST_EVENTS: u64 = 400;

impl Sampler {
    /// `events` are those of `part`, in order. `None` if nothing was left out.
    pub fn replicas(&self, part: &Part, events: impl Iterator<Item = (Nanos, Edge)>) -> Option<Replicas> {
        let (window, one_in) = (part.tally.window.filter(|_| self.sieve.one_in > 1)?, self.sieve.one_in);
        let since: Vec<Nanos> = part.nodes.iter().map(|node| self.heavy_since(self.sieve.hash_of(&node.id))).collect();
        let (most_events, longest) = (part.tally.events / PARTS, window.end.abs_diff(window.start) / PARTS);
        let is_full = |start: Nanos, count: u64, time: Nanos| {
            count >= FEWEST_EVENTS && (count >= most_events || time.abs_diff(start) >= longest)
        };
        let (mut counts, mut last_time) = (vec![(window.start, 0)], Nanos::MIN);
        let (mut was_light, mut was_heavy) = (vec![false; since.len()], vec![false; since.len()]);
        for (time, Edge { source, .. }) in events {
            if time >= since[source as usize] {
                was_heavy[source as usize] = true;
                continue;
            }
            was_light[source as usize] = true;
            match counts.last_mut() {
                Some((start, count)) if !is_full(*start, *count, time) || time == last_time => *count += 1,
                _ => counts.push((time, 1)),
            }
            last_time = time;
        }
        if let [.., (_, before), (_, last)] = &mut counts[..]
            && *last < FEWEST_EVENTS / 2
        {
            *before += *last;
            counts.pop();
        }
        let ends = counts.iter().skip(1).map(|&(start, _)| start).chain([Nanos::MAX]);
        let stretch = |(&(start, count), end): (&(Nanos, u64), Nanos)| {
            let volume = self.volume.before(end) - self.volume.before(start);
            (start, (volume as f32 / count.max(1) as f32).clamp(1.0, Replicas::most(one_in)))
        };
        let stretches: Vec<_> = counts.iter().zip(ends).map(stretch).collect();
        let light =
            || counts.iter().zip(&stretches).map(|(&(_, count), &(_, replicas))| (count as f64, f64::from(replicas)));
        let heavy_events = part.tally.events as f64 - light().map(|(count, _)| count).sum::<f64>();
        let events = heavy_events * f64::from(one_in) + light().map(|(count, replicas)| count * replicas).sum::<f64>();
        let heavy = (0..since.len()).filter(|&node| was_heavy[node]);
        let heavy = heavy.map(|node| (node as u32, if was_light[node] { since[node] } else { Nanos::MIN })).collect();
        Some(Replicas { heavy, stretches, events })
    }
}
