//! Describes a run's model and flags for its report.
//!
//! The seed is left out, since another is only another draw of the same load. So are the names of the cluster and the
//! topic, which a test often makes anew.

use std::collections::BTreeMap;
use std::hash::Hasher;
use std::time::Duration;

use siphasher::sip::SipHasher13;

use super::Args;
use crate::detect::flags::flag_value;
use crate::event::{rfc3339, seconds};
use crate::generate::{IdChoice, Options};
use crate::model::{Model, Part};
use crate::replay::{Pace, Plan, StartPoint};
use crate::verdict::{Load, ModelIdentity};

const SET: &str = "set";

pub fn describe(args: &Args, plan: &Plan, model: &Model, options: &Options) -> Load {
    let mut flags = Flags::default();
    if args.limit.find_limit {
        flags.add_search(args);
    } else {
        flags.add_pace(plan);
    }
    flags.add_schedule(args, plan);
    flags.add_generation(options);
    flags.add_records(args);
    Load { model: identity(model, options.has_records), flags: flags.0 }
}

#[derive(Default)]
struct Flags(BTreeMap<String, String>);

impl Flags {
    fn set(&mut self, flag: &str, value: impl ToString) {
        self.0.insert(flag.to_owned(), value.to_string());
    }

    fn set_if_some(&mut self, flag: &str, value: Option<impl ToString>) {
        if let Some(value) = value {
            self.set(flag, value);
        }
    }

    /// A limit is the highest rate that holds the thresholds, so it depends on them. It does not depend on where the
    /// search starts, or on its ceilings.
    fn add_search(&mut self, args: &Args) {
        let thresholds = args.watch.thresholds();
        self.set("--find-limit", SET);
        self.set_if_some("--stage", args.limit.stage.map(exact));
        self.set_if_some("--max-lag", thresholds.lag_seconds.map(exact_seconds));
        self.set_if_some("--max-latency", thresholds.latency_seconds.map(exact_seconds));
        self.set_if_some("--max-loss", thresholds.loss);
    }

    fn add_pace(&mut self, plan: &Plan) {
        match plan.pace {
            Pace::Speed(speed) => self.set("--speed", speed),
            Pace::Rate(rate) | Pace::SteadyRate(rate) => self.set("--rate", rate),
            Pace::Unpaced => self.set("--unpaced", SET),
        }
        self.set_if_some("--ramp-to", plan.ramp.map(|ramp| ramp.to));
        self.set_if_some("--ramp-over", plan.ramp.map(|ramp| exact(ramp.over)));
        self.set_if_some("--duration", plan.duration.map(exact));
        self.set_if_some("--count", plan.count);
    }

    fn add_schedule(&mut self, args: &Args, plan: &Plan) {
        let from = args.schedule.from.map(|point| match point {
            StartPoint::Peak => "peak".to_owned(),
            StartPoint::Time(time) => rfc3339(time),
            StartPoint::Offset(offset) => exact_seconds(seconds(offset)),
        });
        self.set_if_some("--from", from);
        self.set_if_some("--follow", args.schedule.follow.map(exact));
        self.set("--warm-up", exact_seconds(seconds(plan.warm_up)));
        if args.schedule.steady {
            self.set("--steady", SET);
        }
        if plan.simulated_time {
            self.set("--time", "simulated");
        }
        if plan.shard.count > 1 {
            self.set("--shard", format!("{}/{}", plan.shard.index, plan.shard.count));
            self.set("--shard-by", flag_value(&plan.shard.by));
        }
    }

    fn add_generation(&mut self, options: &Options) {
        self.set("--method", flag_value(&options.method));
        self.set("--ids", flag_value(&options.ids));
        self.set("--scale", options.scale);
        self.set("--scale-sources", options.scale_sources);
        self.set_if_some("--turnover", options.turnover);
        let mut boosts: Vec<_> = options.boosts.iter().map(|(motif, factor)| format!("{motif}={factor}")).collect();
        boosts.sort();
        if !boosts.is_empty() {
            self.set("--boost", boosts.join(" "));
        }
        // A staging database that is filled anew has other ids, and as many.
        let listed = |choice: &IdChoice| match choice {
            IdChoice::Keep => "keep".to_owned(),
            IdChoice::Listed(ids) => format!("a list of {}", ids.len()),
        };
        self.set_if_some("--source-ids", options.id_choices.source.as_ref().map(listed));
        self.set_if_some("--target-ids", options.id_choices.target.as_ref().map(listed));
    }

    fn add_records(&mut self, args: &Args) {
        let faults = args.faults.faults();
        if faults.duplicates > 0.0 {
            self.set("--duplicates", faults.duplicates);
        }
        if faults.disorder.share > 0.0 {
            let delay = exact_seconds(seconds(faults.disorder.longest_delay));
            self.set("--disorder", format!("{}:{delay}", faults.disorder.share));
        }
        self.set_if_some("--key", args.key.as_ref().map(flag_value));
        self.set_if_some("--uniform-keys", args.uniform_keys);
        self.set_if_some("--format", args.layout.format.as_ref().map(flag_value));
        self.set_if_some("--pad-to", args.layout.pad_to);
        // A template may hold a token.
        let template = args.layout.template.as_ref().map(|text| format!("the one with digest {}", digest([text])));
        self.set_if_some("--template", template);
    }
}

fn exact(duration: Duration) -> String {
    exact_seconds(duration.as_secs_f64())
}

fn exact_seconds(seconds: f64) -> String {
    format!("{seconds}s")
}

fn identity(model: &Model, has_records: bool) -> ModelIdentity {
    let tally = model.tally();
    let mut counts = vec![tally.instants, tally.nodes, tally.edges, tally.cold_events, tally.cold_edges];
    for (&motif, transition) in &tally.transitions {
        counts.extend([motif.into(), transition.count, transition.gap_sum as u64]);
    }
    let window = tally.window.map(|window| format!("from {} to {}", rfc3339(window.start), rfc3339(window.end)));
    let mut identity = ModelIdentity {
        events: tally.events,
        window: window.unwrap_or_default(),
        fit: model.params.to_string(),
        traffic: digest(counts.into_iter().map(u64::to_le_bytes)),
        fields: None,
        values: None,
        release: env!("CARGO_PKG_VERSION").to_owned(),
    };
    if has_records {
        let recipes = model.parts.iter().filter_map(|part| part.recipe.as_deref());
        let mut paths: Vec<&String> = recipes.flat_map(|recipe| &recipe.fields).map(|field| &field.path).collect();
        paths.sort();
        paths.dedup();
        identity.fields = Some(digest(paths));
        // Pseudonyms give the nodes other numbers, and a saved model is to equal a fit of the same file.
        let unnumbered = |part: &Part| Some(part.recipe.as_ref()?.renumbered(&vec![0; part.nodes.len()]).to_bytes());
        identity.values = Some(digest(model.parts.iter().filter_map(|part| unnumbered(part))));
    }
    identity
}

/// The same on every machine and in every release.
fn digest(pieces: impl IntoIterator<Item = impl AsRef<[u8]>>) -> String {
    let mut hasher = SipHasher13::new();
    for piece in pieces {
        hasher.write(&(piece.as_ref().len() as u64).to_le_bytes());
        hasher.write(piece.as_ref());
    }
    format!("{:016x}", hasher.finish())
}
