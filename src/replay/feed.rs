//! One unbroken sequence of events and positions, from one generator after another.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use super::plan::{Pace, Plan, Shard};
use crate::event::{Event, Nanos, SECOND, TIME_RANGE};
use crate::generate::{GenerateError, Options, Stream};
use crate::model::Model;
use crate::numbers::interpolate;
use crate::records::Scene;

/// A stream, and what it was made from.
#[derive(Clone)]
struct Source {
    model: Arc<Model>,
    options: Options,
    stream: Stream,
}

impl Source {
    fn new(model: Arc<Model>, options: Options) -> Result<Self, GenerateError> {
        Ok(Self { stream: Stream::new(&model, &options)?, model, options })
    }

    /// Puts `successor` in its place, and returns what was here.
    fn replace_with(&mut self, mut successor: Self) -> Self {
        successor.stream.continue_from(&self.stream);
        std::mem::replace(self, successor)
    }
}

/// A newer model, wound on to where the run was a moment ago.
struct Successor {
    source: Source,
    /// The run's time on the old timeline and on the new one.
    old_time: Nanos,
    new_time: Nanos,
}

struct Following {
    successors: Receiver<Successor>,
    /// The run's time on the current timeline.
    time: Arc<AtomicI64>,
}

pub struct Feed {
    source: Source,
    pace: Pace,
    keeps_simulated_time: bool,
    seed: u64,
    /// A time on the current timeline, and its position.
    anchor: (Nanos, f64),
    position_per_nano: f64,
    /// Points (time since the anchor, position) that take the place of that straight line, as far as they go.
    curve: Vec<(f64, f64)>,
    /// From the current timeline to the first, on which simulated times are given.
    stamp_shift: Nanos,
    taken: u64,
    last_time: Nanos,
    following: Option<Following>,
    /// The plan for which it is drawn ahead.
    ahead_for: Option<Plan>,
}

impl Feed {
    pub fn new(model: Arc<Model>, options: Options, plan: &Plan) -> Result<Self, GenerateError> {
        let source = Source::new(model, options)?;
        let first_time = source.stream.time().ok_or(GenerateError::EmptyModel)?;
        let mut feed = Self {
            seed: source.options.seed,
            source,
            pace: plan.pace,
            keeps_simulated_time: plan.simulated_time,
            anchor: (0, 0.0),
            position_per_nano: 0.0,
            curve: Vec::new(),
            stamp_shift: 0,
            taken: 0,
            last_time: first_time - 1,
            following: None,
            ahead_for: None,
        };
        feed.set_anchor(first_time, 0.0);
        Ok(feed)
    }

    /// Calls `newest` at each interval on a thread of its own, and takes up each model that differs.
    pub fn start_following(
        &mut self,
        (interval, draws_ahead): (Duration, bool),
        newest: impl FnMut() -> anyhow::Result<Arc<Model>> + Send + 'static,
    ) -> std::io::Result<()> {
        // With no buffer, the follower knows when a successor has been taken up.
        let (sender, successors) = mpsc::sync_channel(0);
        let time = Arc::new(AtomicI64::new(self.last_time));
        let follower = Follower {
            model: self.source.model.clone(),
            options: self.source.options.clone(),
            timeline: self.pass(),
            time: time.clone(),
            draws_ahead,
        };
        thread::Builder::new().name("follow".to_owned()).spawn(move || follower.run(interval, newest, &sender))?;
        self.following = Some(Following { successors, time });
        Ok(())
    }

    /// The same events from here on, under another plan. It does not follow.
    pub fn fork(&self, plan: &Plan) -> Self {
        let mut fork = Self {
            source: self.source.clone(),
            pace: plan.pace,
            curve: Vec::new(),
            following: None,
            ahead_for: None,
            ..*self
        };
        fork.set_anchor(self.anchor.0, 0.0);
        fork
    }

    /// `curve` is from [`Feed::levelling`], and the pace is a rate.
    pub fn levelled(self, curve: Vec<(f64, f64)>) -> Self {
        Self { curve, ..self }
    }

    /// Starts the run at the first event from `time` on. Nothing may have been taken yet.
    pub fn skip_to(&mut self, time: Nanos) {
        self.source.stream.skip_through(time - 1);
        if let Some(first_time) = self.source.stream.time() {
            self.set_anchor(first_time, 0.0);
            self.last_time = first_time - 1;
        }
    }

    /// Numbers its records after those of `earlier`, so that no unique value returns.
    pub fn continue_from(&mut self, earlier: &Self) {
        self.source.stream.continue_from(&earlier.source.stream);
    }

    /// Stops drawing what the plan's shard has no use for, and has other threads draw the rest. After this, it must
    /// not be forked or asked what is to come.
    pub fn draw_ahead(&mut self, plan: &Plan) -> std::io::Result<()> {
        self.ahead_for = Some(plan.clone());
        // A count and an even pace are over all shards, so each must know of every event.
        if plan.count.is_none() && !matches!(plan.pace, Pace::SteadyRate(_)) {
            let strands = self.source.stream.rates_of_strands().len();
            self.source.stream.retain_strands(&|strand| plan.shard.share_of(strand, strands) > 0.0);
        }
        self.source.stream.draw_ahead(plan.pace != Pace::Unpaced)
    }

    /// The share of all events that are the shard's.
    pub fn share(&self, shard: Shard) -> f64 {
        let rates = self.source.stream.rates_of_strands();
        (0..).zip(rates).map(|(strand, rate)| rate * shard.share_of(strand, rates.len())).sum::<f64>()
            / self.mean_rate()
    }

    /// Whether the next event is the shard's. `drawn` came before it.
    #[inline]
    pub(super) fn is_for(&self, shard: Shard, drawn: u64) -> bool {
        shard.takes(drawn, || (self.source.stream.origin(), self.source.stream.rates_of_strands().len()))
    }

    /// That of the next event, which is the same in every shard.
    #[inline]
    pub(super) fn number(&self) -> u64 {
        self.source.stream.number()
    }

    /// The simulated times of what is to come.
    pub(super) fn times(&self) -> impl Iterator<Item = Nanos> {
        self.source.stream.times()
    }

    /// The simulated time of the first event, until the run has begun.
    pub fn first_time(&self) -> Nanos {
        self.anchor.0
    }

    /// Where the first pass over the model's window starts, and its length.
    pub fn pass(&self) -> (Nanos, Nanos) {
        self.source.stream.pass()
    }

    pub(super) fn position_per_nano(&self) -> f64 {
        self.position_per_nano
    }

    pub fn seed(&self) -> u64 {
        self.seed
    }

    pub fn mean_rate(&self) -> f64 {
        self.source.stream.mean_rate()
    }

    pub fn resolution(&self) -> Nanos {
        self.source.stream.resolution()
    }

    /// The position of the next event, or `None` at the end.
    #[inline]
    pub(super) fn position(&mut self) -> Option<f64> {
        let time = match self.source.stream.time() {
            Some(time) => time,
            None => self.begin_again()?,
        };
        if self.keeps_simulated_time && time.saturating_add(self.stamp_shift) > *TIME_RANGE.end() {
            return None;
        }
        Some(if let Pace::SteadyRate(_) = self.pace { self.taken as f64 } else { self.position_of(time) })
    }

    /// The next event at its simulated time. [`Feed::position`] must have said that there is one.
    #[inline]
    pub(super) fn event(&self) -> Event<'_> {
        let event = self.source.stream.event();
        Event { time: event.time.saturating_add(self.stamp_shift), ..event }
    }

    /// What the next event's whole record is drawn from, if there are records.
    #[inline]
    pub(super) fn scene(&self, stamp: Nanos) -> Option<Scene<'_>> {
        self.source.stream.scene(stamp)
    }

    #[inline]
    pub(super) fn advance(&mut self) {
        if let Some(time) = self.source.stream.time() {
            self.last_time = time;
            self.taken += 1;
        }
        self.source.stream.advance();
    }

    /// Takes up a newer model at `position`, if one is ready, and says whether it did.
    pub(super) fn follow(&mut self, position: f64) -> bool {
        let Some(following) = &self.following else { return false };
        let time = match self.pace {
            Pace::Speed(_) | Pace::Rate(_) => {
                self.anchor.0.saturating_add(((position - self.anchor.1) / self.position_per_nano) as Nanos)
            }
            Pace::SteadyRate(_) | Pace::Unpaced => self.last_time,
        };
        let time = time.clamp(self.last_time, *TIME_RANGE.end());
        following.time.store(time, Relaxed);
        let Ok(Successor { mut source, old_time, new_time }) = following.successors.try_recv() else { return false };
        let resumes_at = new_time.saturating_add((time - old_time).max(0)).min(*TIME_RANGE.end());
        following.time.store(resumes_at, Relaxed);
        source.stream.skip_through(resumes_at);
        let (position, retired) = (self.position_of(time), self.source.replace_with(source));
        // Freeing a large generator here would show as lag.
        let _ = thread::Builder::new().spawn(move || drop(retired));
        self.set_anchor(resumes_at, position);
        self.stamp_shift = self.stamp_shift.saturating_add(time - resumes_at);
        self.last_time = resumes_at;
        true
    }

    #[inline]
    fn position_of(&self, time: Nanos) -> f64 {
        let (since, (end, position)) = ((time - self.anchor.0) as f64, self.curve.last().copied().unwrap_or_default());
        self.anchor.1
            + if since < end {
                interpolate(&self.curve, since)
            } else {
                position + (since - end) * self.position_per_nano
            }
    }

    fn set_anchor(&mut self, time: Nanos, position: f64) {
        (self.anchor, self.curve) = ((time, position), Vec::new());
        self.position_per_nano = if let Pace::Rate(_) = self.pace { self.mean_rate() } else { 1.0 } / SECOND as f64;
    }

    /// A fast run of a sparse model reaches the end of the calendar. Due times do not, so it goes on.
    #[cold]
    fn begin_again(&mut self) -> Option<Nanos> {
        if !self.source.options.endless || self.keeps_simulated_time {
            return None;
        }
        // Shards that draw different strands have had different last events.
        let position = self.position_of(*TIME_RANGE.end()) + self.position_per_nano * SECOND as f64 / self.mean_rate();
        self.source.stream.end();
        self.source.replace_with(Source::new(self.source.model.clone(), with_next_seed(&self.source.options)).ok()?);
        let time = self.source.stream.time()?;
        self.set_anchor(time, position);
        self.last_time = time - 1;
        self.ahead_for.clone().map_or(Ok(()), |plan| self.draw_ahead(&plan)).ok()?;
        Some(time)
    }
}

/// A large odd step, so that runs with neighbouring seeds do not come to repeat each other.
fn with_next_seed(options: &Options) -> Options {
    let mut next = options.clone();
    next.seed = options.seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
    next
}

struct Follower {
    model: Arc<Model>,
    options: Options,
    /// The start and period of the timeline in use.
    timeline: (Nanos, Nanos),
    draws_ahead: bool,
    time: Arc<AtomicI64>,
}

impl Follower {
    fn run(
        mut self,
        interval: Duration,
        mut newest: impl FnMut() -> anyhow::Result<Arc<Model>>,
        successors: &SyncSender<Successor>,
    ) {
        while self.wait(interval) {
            match newest().and_then(|model| self.prepare(model)) {
                Ok(None) => {}
                Ok(Some(successor)) => drop(successors.send(successor)),
                Err(error) => tracing::warn!("keeping the current model, as a newer one cannot be had: {error:#}"),
            }
        }
    }

    /// Returns false as soon as the feed is gone.
    fn wait(&self, interval: Duration) -> bool {
        let (began, feed_exists) = (Instant::now(), || Arc::strong_count(&self.time) > 1);
        while let Some(left) = interval.checked_sub(began.elapsed()).filter(|_| feed_exists()) {
            thread::sleep(left.min(Duration::from_millis(200)));
        }
        feed_exists()
    }

    /// The run keeps its place in the window, so at live speed it trails production by one window.
    fn prepare(&mut self, model: Arc<Model>) -> anyhow::Result<Option<Successor>> {
        let extent =
            |model: &Model| model.parts.iter().map(|part| (part.tally.window, part.tally.events)).collect::<Vec<_>>();
        if extent(&model) == extent(&self.model) {
            return Ok(None);
        }
        let encodings = |model: &Model| model.layout.as_ref().map(|layout| (layout.key.clone(), layout.value.clone()));
        let can_be_written =
            !self.options.has_records || (model.has_records() && encodings(&model) == encodings(&self.model));
        anyhow::ensure!(can_be_written, "its records have another format or schema, which takes a new run");
        let mut source = Source::new(model.clone(), with_next_seed(&self.options))?;
        let ((old_start, old_period), old_time) = (self.timeline, self.time.load(Relaxed));
        let (start, period) = source.stream.pass();
        let place = old_start + (old_time - old_start).max(0) % old_period;
        let new_time = if (0..period).contains(&(place - start)) { place } else { start - 1 };
        source.stream.skip_through(new_time);
        if self.draws_ahead {
            source.stream.draw_ahead(true)?;
        }
        (self.model, self.options, self.timeline) = (model, source.options.clone(), (start, period));
        Ok(Some(Successor { source, old_time, new_time }))
    }
}
