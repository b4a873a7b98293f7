//! Looks for dead-letter topics by their usual names, before a run and during it. Nobody has asked for that, so
//! whatever the cluster refuses, the run goes on.

use std::collections::BTreeSet;
use std::thread;

use super::counter::{self, Start};
use super::{Link, RETRY_PAUSE};
use crate::cli::replay::flags::WatchArgs;
use crate::cli::replay::watchers::TURN;
use crate::kafka::Catalog;
use crate::watch::UsualNames;

const SHORTEST_PAUSE_SECONDS: f64 = 1.0;

/// A large cluster is slow to list its topics, and so it is asked less often: it spends this share of the time on it.
const BUSY_SHARE: f64 = 0.01;

struct Discovery {
    link: Link,
    catalog: Catalog,
    usual_names: UsualNames,
    /// Those that are counted already, or that have another part in the run.
    known: BTreeSet<String>,
    /// Those of the first list. `None` until there has been one.
    older: Option<BTreeSet<String>>,
}

pub fn start(link: Link, topic: &str, args: &WatchArgs) -> anyhow::Result<()> {
    let mut discovery = Discovery {
        catalog: Catalog::new(&link.connection)?,
        usual_names: UsualNames::new(topic, &args.watch_group),
        known: args.watch_topic.iter().cloned().chain([topic.to_owned()]).collect(),
        older: None,
        link,
    };
    if let Err(error) = discovery.look() {
        tracing::warn!("cannot look for a dead-letter topic: {error:#}");
    }
    thread::Builder::new().name("find-dead-letters".to_owned()).spawn(move || discovery.run())?;
    Ok(())
}

impl Discovery {
    /// Returns for how long the cluster should then be left alone.
    fn look(&mut self) -> anyhow::Result<f64> {
        let began = self.link.clock.now();
        let mut found = self.catalog.topics()?;
        let pause = ((self.link.clock.now() - began) / BUSY_SHARE).max(SHORTEST_PAUSE_SECONDS);
        found.retain(|name| self.usual_names.include(name) && !self.known.contains(name));
        found.sort();
        let older = self.older.get_or_insert_with(|| found.iter().cloned().collect());
        for name in found {
            let start = if older.contains(&name) { Start::FoundBeforeTheRun } else { Start::CreatedSince };
            counter::start(&self.link, &name, start)?;
            tracing::info!("watching topic {name:?}, whose name is that of a dead-letter topic");
            self.known.insert(name);
        }
        self.link.with(|state| state.listed_at = Some(began));
        Ok(pause)
    }

    fn run(mut self) {
        let mut next_look = self.link.clock.now() + SHORTEST_PAUSE_SECONDS;
        while let Some(is_asked) = self.link.with(|state| state.listed_at.is_some_and(|time| time < state.asked_at)) {
            if !is_asked && self.link.clock.now() < next_look {
                thread::sleep(TURN);
                continue;
            }
            let pause = self.look().unwrap_or_else(|error| {
                tracing::debug!("cannot look for a dead-letter topic: {error:#}");
                thread::sleep(RETRY_PAUSE);
                SHORTEST_PAUSE_SECONDS
            });
            next_look = self.link.clock.now() + pause;
        }
    }
}
