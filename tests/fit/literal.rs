//! Algorithm 2 as the paper writes it: every event scans every active process.

use std::collections::{BTreeMap, BTreeSet};

use motifd::{Event, Nanos};

pub struct Process<'a> {
    pub events: Vec<Event<'a>>,
    nodes: Vec<&'a str>,
    pub code: String,
}

/// Every process of `events`, which are sorted and hold no self-loop or repeat.
pub fn processes<'a>(events: &[Event<'a>], l_max: usize, delta: Nanos) -> Vec<Process<'a>> {
    let (mut active, mut ended) = (Vec::<Process>::new(), Vec::new());
    let last_time = |process: &Process| process.events[process.events.len() - 1].time;
    for &event in events {
        ended.extend(active.extract_if(.., |p| p.events.len() >= l_max || event.time - last_time(p) > delta));
        let mut is_cold = true;
        for process in &mut active {
            let touches = process.nodes.contains(&event.source) || process.nodes.contains(&event.target);
            if touches && last_time(process) < event.time {
                process.add(event);
                is_cold = false;
            }
        }
        if is_cold {
            let mut process = Process { events: Vec::new(), nodes: Vec::new(), code: String::new() };
            process.add(event);
            active.push(process);
        }
    }
    ended.extend(active);
    ended
}

impl<'a> Process<'a> {
    fn add(&mut self, event: Event<'a>) {
        for node in [event.source, event.target] {
            if !self.nodes.contains(&node) {
                self.nodes.push(node);
            }
            self.code += &self.nodes.iter().position(|held| *held == node).unwrap().to_string();
        }
        self.events.push(event);
    }
}

/// The gaps of each transition, by the motif that it leads to.
pub fn gaps<'p>(processes: &'p [Process]) -> BTreeMap<&'p str, Vec<Nanos>> {
    let mut gaps: BTreeMap<&str, Vec<Nanos>> = BTreeMap::new();
    for process in processes {
        for (index, pair) in process.events.windows(2).enumerate() {
            gaps.entry(&process.code[..2 * index + 4]).or_default().push(pair[1].time - pair[0].time);
        }
    }
    gaps
}

pub fn edges<'a>(events: impl IntoIterator<Item = Event<'a>>) -> BTreeSet<(&'a str, &'a str)> {
    events.into_iter().map(|event| (event.source, event.target)).collect()
}
