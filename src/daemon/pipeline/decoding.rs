//! Records to events, with each bad record counted and some of them logged.

use std::time::{Duration, Instant};

use anyhow::bail;

use super::Context;
use super::recent::Recent;
use crate::daemon::checkpoint::ReadState;
use crate::daemon::problems::Kind;
use crate::dropped::Cause;
use crate::event::EventBatch;
use crate::fit::Sieve;
use crate::input::topic::{RecordDecoder, Reject};
use crate::kafka::{Fetched, SYNTHETIC_HEADER};
use crate::records::sample::Sample;

/// At most this many bad records are logged in each period.
const LOG_BURST: u32 = 10;
const LOG_PERIOD: Duration = Duration::from_secs(60);

pub enum Decoded {
    Done,
    /// The schema registry is down, so the record must be offered again.
    Postponed,
}

pub struct Decoding {
    pub decoder: RecordDecoder,
    pub sieve: Option<Sieve>,
    recent: Recent,
    /// What the latest unreadable record that was examined does hold.
    explanation: Option<(Instant, String)>,
    log_period_began: Instant,
    logged: u32,
    is_postponed: bool,
}

impl Decoding {
    pub fn new(decoder: RecordDecoder) -> Self {
        Self {
            decoder,
            sieve: None,
            recent: Recent::default(),
            explanation: None,
            log_period_began: Instant::now(),
            logged: 0,
            is_postponed: false,
        }
    }

    /// Fails only under `--strict`.
    #[inline]
    pub(super) fn decode(
        &mut self,
        context: &Context,
        (partition, fetched): (u32, &Fetched<'_>),
        batch: &mut EventBatch,
        (state, sample): (&mut ReadState, Option<&mut Sample>),
    ) -> anyhow::Result<Decoded> {
        let before = batch.len();
        if !context.daemon.settings.fit_synthetic && fetched.record.headers.last(SYNTHETIC_HEADER).is_some() {
            state.dropped.add(Cause::Synthetic, 1);
        } else {
            match self.decoder.decode(fetched.record, batch) {
                Ok(()) => {
                    self.recent.good += 1;
                    sample
                        .into_iter()
                        .for_each(|sample| sample.offer(partition, fetched.record, batch.range(before..batch.len())));
                }
                Err(Reject::Retry(reason)) => {
                    self.is_postponed = true;
                    context.raise(
                        Kind::Registry,
                        format!("partition {partition} waits at offset {}: {reason}", fetched.offset),
                    );
                    return Ok(Decoded::Postponed);
                }
                Err(Reject::Skip { cause, detail }) => {
                    if cause.is_malformed() {
                        self.note_unreadable(context, (partition, fetched), cause, &detail)?;
                    }
                    state.dropped.add(cause, 1);
                    sample
                        .into_iter()
                        .filter(|_| cause.is_of_ids())
                        .for_each(|sample| sample.offer(partition, fetched.record, std::iter::empty()));
                }
            }
        }
        if self.is_postponed {
            self.is_postponed = false;
            context.daemon.problems.clear(Kind::Registry, context.id);
        }
        state.records += 1;
        let events = before..batch.len();
        state.events += events.len().max(1) as u64;
        // The first of a turn goes on in any case, as it tells how far its partition has come.
        if self
            .sieve
            .is_some_and(|sieve| before > 0 && batch.range(events.clone()).all(|event| sieve.sift(event).is_none()))
        {
            state.dropped.add(Cause::Unsampled, events.len() as u64);
            batch.truncate(before);
        }
        Ok(Decoded::Done)
    }

    #[cold]
    fn note_unreadable(
        &mut self,
        context: &Context,
        (partition, fetched): (u32, &Fetched<'_>),
        cause: Cause,
        detail: &str,
    ) -> anyhow::Result<()> {
        let offset = fetched.offset;
        if context.daemon.settings.input.strict {
            bail!(
                "partition {partition} has a bad record at offset {offset}: {detail}; without --strict it would be counted and skipped"
            );
        }
        self.recent.bad += 1;
        if self.explanation.as_ref().is_none_or(|(at, _)| at.elapsed() > Duration::from_secs(1)) {
            self.explanation = Some((Instant::now(), format!("{detail}; {}", self.decoder.explain(fetched.record))));
        }
        if self.log_period_began.elapsed() > LOG_PERIOD {
            (self.log_period_began, self.logged) = (Instant::now(), 0);
        }
        if self.logged < LOG_BURST {
            self.logged += 1;
            let more =
                if self.logged == LOG_BURST { "; for the next minute, bad records are only counted" } else { "" };
            tracing::warn!(partition, offset, cause = cause.name(), "skipped a bad record: {detail}{more}");
        }
        Ok(())
    }

    /// Raises or clears the problem that almost nothing can be read.
    pub(super) fn review(&mut self, context: &Context, has_news: bool) {
        let is_hopeless = self.recent.is_mostly_bad(3, 9);
        match &self.explanation {
            Some((_, explanation)) if is_hopeless => {
                if has_news {
                    context.raise(Kind::Unreadable, format!("almost no record can be read: {explanation}"));
                }
            }
            _ => context.daemon.problems.clear(Kind::Unreadable, context.id),
        }
    }
}
