//! `--find-limit`: runs the trials that the search asks for, within the time allowed.

use std::time::{Duration, Instant};

use super::Args;
use super::runner::{Ended, Runner};
use super::sinks::TopicSink;
use crate::event::seconds;
use crate::replay::{Extent, Feed, Pace, Plan};
use crate::units::format_rate;
use crate::usage::usage;
use crate::verdict::{Findings, Limit, Limiter, Search, Stage, Trial};

const FIRST_RATE: f64 = 250.0;
const LONGEST_SEARCH: Duration = Duration::from_secs(15 * 60);
const DRAIN_TIMEOUT: Duration = Duration::from_secs(120);
const LAST_MOMENT: Duration = Duration::from_secs(1);
const SHORTEST_STAGE_SECONDS: f64 = 10.0;
const COMMITS_PER_STAGE: f64 = 3.0;

pub fn first_rate(args: &Args) -> f64 {
    // What is no number stays so, and is refused.
    args.schedule.rate.unwrap_or(FIRST_RATE).clamp(f64::MIN, args.limit.max_rate)
}

struct Stretch {
    records: u64,
    /// At its start.
    feed: Feed,
    levelling: Vec<(f64, f64)>,
}

/// Plays trials, each from the same place.
struct Trials<'a> {
    runner: &'a mut Runner<TopicSink>,
    args: &'a Args,
    plan: &'a Plan,
    deadline: Instant,
    /// At the start of the window.
    whole: Feed,
    stretch: Option<Stretch>,
    /// Where the last trial ended.
    spent: Option<Feed>,
}

impl Trials<'_> {
    fn time_left(&self) -> Duration {
        self.deadline.saturating_duration_since(Instant::now())
    }

    fn play(&mut self, trial: Trial, name: &str) -> anyhow::Result<Ended> {
        let records = trial.records;
        let stretch = match self.stretch.take().filter(|stretch| stretch.records == records) {
            Some(known) => known,
            None => {
                let (mut feed, extent) = (self.whole.fork(self.plan), Extent::of_records(records as f64));
                self.args.schedule.from.map_or(Ok(()), |point| feed.start_from(point, extent)).map_err(usage)?;
                Stretch { records, levelling: feed.levelling(records), feed }
            }
        };
        let is_one_instant = stretch.levelling.last().is_none_or(|&(span, _)| span == 0.0);
        let pace = if self.args.schedule.steady || is_one_instant {
            Pace::SteadyRate(trial.rate)
        } else {
            Pace::Rate(trial.rate)
        };
        let duration = Some(Duration::from_secs_f64(1.1 * trial.seconds()).min(self.time_left()));
        let plan = Plan { pace, duration, count: Some(records), warm_up: 0, ..self.plan.clone() };
        let mut feed = stretch.feed.fork(&plan).levelled(stretch.levelling.clone());
        self.spent.iter().for_each(|spent| feed.continue_from(spent));
        self.runner.progress.set_activity(format!("{name} at {} a second", format_rate(trial.rate)));
        let to_drain = self.time_left().saturating_sub(Duration::from_secs_f64(trial.seconds()));
        let timeout = self.args.watch.drain_timeout.unwrap_or(DRAIN_TIMEOUT).min(to_drain);
        let mut ended = self.runner.run(&mut feed, &plan, timeout);
        ended.findings.run.target_rate = Some(trial.rate);
        (self.stretch, self.spent) = (Some(stretch), Some(feed));
        Ok(ended)
    }

    /// Plays the stage that held once more. If letters come then, there is no limit, and this returns why.
    fn doubt_of_rejections(&mut self, trial: Trial, limit: &mut Limit) -> anyhow::Result<Option<String>> {
        if trial.seconds() > self.time_left().saturating_sub(LAST_MOMENT).as_secs_f64() {
            let doubt = "there was no time to check that the dead letters were not late ones; raise --duration";
            return Ok(Some(doubt.to_owned()));
        }
        let Ended { findings, result } = self.play(trial, "check")?;
        result?;
        if self.runner.progress.is_interrupted() {
            return Ok(Some("the search was interrupted".to_owned()));
        }
        let stage = Stage::new(trial, &findings, &limit.stages);
        if !stage.rejected_too_many {
            return Ok(None);
        }
        limit.stages.push(stage);
        limit.rate = None;
        limit.limited_by = None;
        Ok(Some(format!(
            "{} a second held once and had dead letters the next time, so they may come too late to be charged to \
             their stage; give --dead-letter-topic the first retry topic, or try one rate for longer",
            format_rate(trial.rate)
        )))
    }

    fn stage_seconds(&self, findings: &Findings) -> f64 {
        let intervals = findings.groups().iter().filter_map(|group| group.commit_interval_seconds);
        let by_commits = intervals.map(|interval| COMMITS_PER_STAGE * interval).fold(SHORTEST_STAGE_SECONDS, f64::max);
        self.args.limit.stage.map_or(by_commits, |stage| stage.as_secs_f64())
    }
}

pub fn find(runner: &mut Runner<TopicSink>, whole: Feed, plan: &Plan, args: &Args) -> anyhow::Result<Ended> {
    let deadline = Instant::now() + plan.duration.unwrap_or(LONGEST_SEARCH);
    let mut trials = Trials { runner, args, plan, deadline, whole, stretch: None, spent: None };
    let mut search = Search::new(first_rate(args), args.limit.max_rate);
    if plan.warm_up > 0 {
        trials.play(Trial::new(first_rate(args), seconds(plan.warm_up), true), "warming up")?.result?;
    }
    let mut limit = Limit { rate: None, broke_at: None, limited_by: None, stages: Vec::new(), beyond: None };
    // The findings of the fastest stage that held, and of the latest trial.
    let (mut best, mut last) = (None, None);
    let mut best_trial = None;
    let mut stopped_by = None;
    let mut result = Ok(());
    let mut is_repeat = false;
    while let Some(trial) = search.trial() {
        // The first is played in any case, so that there is something to report.
        let time_left = trials.time_left().saturating_sub(LAST_MOMENT).as_secs_f64();
        if last.is_some() && trial.seconds() > time_left {
            limit.limited_by = Some(Limiter::Duration);
            break;
        }
        let name = if trial.is_probe { "probe" } else { "stage" };
        let findings;
        Ended { findings, result } = trials.play(trial, name)?;
        let stage = Stage::new(trial, &findings, &limit.stages);
        let progress = &trials.runner.progress;
        progress.suspend(|| tracing::info!("{name} at {} a second {}", format_rate(trial.rate), stage.sentence()));
        limit.stages.push(stage.clone());
        let stage_seconds = trials.stage_seconds(&findings);
        let undrained = findings.groups().iter().find(|group| group.drain_seconds.is_none());
        stopped_by = match (&stage.reason, stage.limited_by, undrained) {
            _ if progress.is_interrupted() => Some("the search was interrupted".to_owned()),
            _ if !stage.held && trials.time_left() < LAST_MOMENT || trial.seconds() > time_left => {
                (limit.limited_by, last) = (Some(Limiter::Duration), Some(findings));
                break;
            }
            (Some(reason), None, _) => Some(reason.clone()),
            (.., Some(group)) => Some(group.why_undrained()),
            _ => None,
        };
        last = Some(findings.clone());
        if stopped_by.is_some() {
            limit.limited_by = None;
            break;
        }
        // One pause of this machine or of the broker is no limit.
        is_repeat = !is_repeat && matches!(stage.limited_by, Some(Limiter::Motifd | Limiter::Broker));
        if is_repeat {
            continue;
        }
        if trial.is_probe {
            limit.broke_at = None;
            limit.beyond = None;
        } else if stage.held {
            limit.rate = Some(trial.rate);
            best = Some(findings);
            best_trial = Some(trial);
        } else {
            limit.broke_at = Some(trial.rate);
            limit.beyond = Some(findings.into());
        }
        limit.limited_by = stage.limited_by.or(limit.limited_by.filter(|_| limit.broke_at.is_some()));
        if limit.rejects_at_any_rate() {
            break;
        }
        search.record(stage.held, stage.throughput, stage_seconds);
    }
    if let Some(trial) = best_trial.filter(|_| stopped_by.is_none() && limit.may_rest_on_late_letters()) {
        stopped_by = trials.doubt_of_rejections(trial, &mut limit)?;
    }
    if stopped_by.is_none() {
        limit.limited_by.get_or_insert(Limiter::MaxRate);
    }
    limit.beyond.take_if(|_| best.is_none());
    Ok(Ended { findings: limit.conclude(best.or(last).expect("the first trial is always played"), stopped_by), result })
}
