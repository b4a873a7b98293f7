//! One unbroken sequence of events and positions, from one generator after another.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use super::plan::{Pace, Plan};
use crate::event::{Event, Nanos, SECOND, TIME_RANGE};
use crate::generate::{GenerateError, Generator, Occasions, Options, Roster, SyntheticEvent};
use crate::model::Model;
use crate::records::{Occasion, Scene};

#[derive(Clone)]
enum Stream {
    Events(Generator),
    /// With the occasion of the next event.
    Records(Box<Occasions>, Option<Occasion>),
}

/// A generator and the event that it is about to give.
#[derive(Clone)]
struct Source {
    model: Arc<Model>,
    options: Options,
    stream: Stream,
    roster: Roster,
    next: Option<SyntheticEvent>,
}

impl Source {
    fn new(model: Arc<Model>, options: Options) -> Result<Self, GenerateError> {
        let generator = Generator::new(&model, &options)?;
        let roster = Roster::new(&model, &options, &generator);
        let stream = match options.has_records {
            true => Stream::Records(Occasions::new(&model, generator, &options).into(), None),
            false => Stream::Events(generator),
        };
        let mut source = Self { roster, next: None, stream, model, options };
        source.advance();
        Ok(source)
    }

    fn generator(&self) -> &Generator {
        match &self.stream {
            Stream::Events(generator) => generator,
            Stream::Records(occasions, _) => occasions.generator(),
        }
    }

    #[inline]
    fn advance(&mut self) {
        self.next = match &mut self.stream {
            Stream::Events(generator) => generator.next().inspect(|&event| self.roster.renew(event)),
            Stream::Records(occasions, occasion) => {
                *occasion = occasions.next();
                occasion.iter_mut().for_each(|occasion| self.roster.renew_record(occasion));
                occasion.as_ref().map(SyntheticEvent::from)
            }
        };
    }

    fn skip_through(&mut self, time: Nanos) {
        while self.next.is_some_and(|event| event.time <= time) {
            self.advance();
        }
    }

    fn continue_from(&mut self, earlier: &Self) {
        if let (Stream::Records(earlier, _), Stream::Records(later, next)) = (&earlier.stream, &mut self.stream) {
            later.continue_from(earlier, next.as_mut());
        }
    }

    /// Puts `successor` in its place, and returns what was here.
    fn replace_with(&mut self, mut successor: Self) -> Self {
        successor.continue_from(self);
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
    /// From the current timeline to the first, on which simulated times are given.
    stamp_shift: Nanos,
    taken: u64,
    last_time: Nanos,
    following: Option<Following>,
}

impl Feed {
    pub fn new(model: Arc<Model>, options: Options, plan: &Plan) -> Result<Self, GenerateError> {
        let source = Source::new(model, options)?;
        let first_time = source.next.ok_or(GenerateError::EmptyModel)?.time;
        let mut feed = Self {
            seed: source.options.seed,
            source,
            pace: plan.pace,
            keeps_simulated_time: plan.simulated_time,
            anchor: (0, 0.0),
            position_per_nano: 0.0,
            stamp_shift: 0,
            taken: 0,
            last_time: first_time - 1,
            following: None,
        };
        feed.set_anchor(first_time, 0.0);
        Ok(feed)
    }

    /// Calls `newest` at each interval on a thread of its own, and takes up each model that differs.
    pub fn start_following(
        &mut self,
        interval: Duration,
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
        };
        thread::Builder::new().name("follow".to_owned()).spawn(move || follower.run(interval, newest, &sender))?;
        self.following = Some(Following { successors, time });
        Ok(())
    }

    /// The same events from here on, under another plan. It does not follow.
    pub fn fork(&self, plan: &Plan) -> Self {
        let mut fork = Self { source: self.source.clone(), pace: plan.pace, following: None, ..*self };
        fork.set_anchor(self.anchor.0, 0.0);
        fork
    }

    /// Starts the run at the first event from `time` on. Nothing may have been taken yet.
    pub fn skip_to(&mut self, time: Nanos) {
        self.source.skip_through(time - 1);
        if let Some(first) = self.source.next {
            self.set_anchor(first.time, 0.0);
            self.last_time = first.time - 1;
        }
    }

    /// Numbers its records after those of `earlier`, so that no unique value returns.
    pub fn continue_from(&mut self, earlier: &Self) {
        self.source.continue_from(&earlier.source);
    }

    /// The simulated times of what is to come, drawn on a copy.
    pub(super) fn times(&self) -> Box<dyn Iterator<Item = Nanos>> {
        let next = self.source.next.map(|event| event.time).into_iter();
        match self.source.stream.clone() {
            Stream::Events(generator) => Box::new(next.chain(generator.map(|event| event.time))),
            Stream::Records(occasions, _) => Box::new(next.chain(occasions.map(|occasion| occasion.time))),
        }
    }

    /// The simulated time of the first event, until the run has begun.
    pub fn first_time(&self) -> Nanos {
        self.anchor.0
    }

    /// Where the first pass over the model's window starts, and its length.
    pub fn pass(&self) -> (Nanos, Nanos) {
        (self.source.generator().start(), self.source.generator().period())
    }

    pub(super) fn position_per_nano(&self) -> f64 {
        self.position_per_nano
    }

    pub fn seed(&self) -> u64 {
        self.seed
    }

    pub fn mean_rate(&self) -> f64 {
        match &self.source.stream {
            Stream::Events(generator) => generator.mean_rate(),
            Stream::Records(occasions, _) => occasions.mean_rate(),
        }
    }

    pub fn resolution(&self) -> Nanos {
        self.source.generator().resolution()
    }

    /// The position of the next event, or `None` at the end.
    #[inline]
    pub(super) fn position(&mut self) -> Option<f64> {
        let time = match self.source.next {
            Some(event) => event.time,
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
        let event = self.source.roster.event(self.source.next.expect("the position was asked first"));
        Event { time: event.time.saturating_add(self.stamp_shift), ..event }
    }

    /// What the next event's whole record is drawn from, if there are records.
    #[inline]
    pub(super) fn scene(&self, stamp: Nanos) -> Option<Scene<'_>> {
        let Stream::Records(occasions, Some(occasion)) = &self.source.stream else { return None };
        occasions.cast().scene(occasion, &self.source.roster, stamp)
    }

    #[inline]
    pub(super) fn advance(&mut self) {
        if let Some(event) = self.source.next {
            self.last_time = event.time;
            self.taken += 1;
        }
        self.source.advance();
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
        source.skip_through(resumes_at);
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
        self.anchor.1 + (time - self.anchor.0) as f64 * self.position_per_nano
    }

    fn set_anchor(&mut self, time: Nanos, position: f64) {
        self.anchor = (time, position);
        self.position_per_nano = if let Pace::Rate(_) = self.pace { self.mean_rate() } else { 1.0 } / SECOND as f64;
    }

    /// A fast run of a sparse model reaches the end of the calendar. Due times do not, so it goes on.
    #[cold]
    fn begin_again(&mut self) -> Option<Nanos> {
        if !self.source.options.endless || self.keeps_simulated_time {
            return None;
        }
        let position = self.position_of(self.last_time) + self.position_per_nano * SECOND as f64 / self.mean_rate();
        self.source.replace_with(Source::new(self.source.model.clone(), with_next_seed(&self.source.options)).ok()?);
        let time = self.source.next?.time;
        self.set_anchor(time, position);
        self.last_time = time - 1;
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
        let (start, period) = (source.generator().start(), source.generator().period());
        let place = old_start + (old_time - old_start).max(0) % old_period;
        let new_time = if (0..period).contains(&(place - start)) { place } else { start - 1 };
        source.skip_through(new_time);
        (self.model, self.options, self.timeline) = (model, source.options.clone(), (start, period));
        Ok(Some(Successor { source, old_time, new_time }))
    }
}
