//! All that `generate` and `replay` draw: events or whole records, with their ids as they are at the time.

use std::sync::Arc;
use std::{io, iter};

use super::numbering::Numbering;
use super::occasions::{Occasions, PartRecords};
use super::populations::Populations;
use super::strands::{Drawn, Strands};
use super::timetable::Timeline;
use super::{GenerateError, Generator, Options, Roster, Succession, SyntheticEvent};
use crate::event::{Event, Nanos, TIME_RANGE, seconds};
use crate::model::Model;
use crate::records::{NamedIds, Occasion, Recipe, Scene};
use crate::system::cores;

#[derive(Clone)]
enum Items {
    Events(Strands<Generator>),
    Records(Strands<Occasions>),
}

/// A clone gives the same events, unless they are being drawn ahead.
#[derive(Clone)]
pub struct Stream {
    items: Items,
    next: Option<Drawn<SyntheticEvent>>,
    /// That of `next`, if there are records.
    occasion: Option<Occasion>,
    roster: Roster,
    named_ids: Arc<dyn NamedIds>,
    /// By the model's part.
    recipes: Vec<Option<Arc<Recipe>>>,
    timeline: Timeline,
    /// By strand, in a second of simulated time.
    rates: Arc<[f64]>,
    mean_rate: f64,
    numbering: Numbering,
}

impl Stream {
    pub fn new(model: &Model, options: &Options) -> Result<Self, GenerateError> {
        options.check(model)?;
        let populations = Populations::new(model, options);
        let generator = Generator::of(model, options, &populations)?;
        let succession = Arc::new(Succession::new(model, options, &generator, &populations));
        let (roster, timeline) = (Roster::new(succession.clone()), generator.timeline);
        let strands = generator.into_strands();
        let (rates, items): (Arc<[f64]>, _) = if options.has_records {
            let parts = model.parts.iter().zip(&populations.senders);
            let parts: Vec<_> = parts.map(|(part, senders)| PartRecords::new(part, senders.clone(), options)).collect();
            let count = strands.len() as u64;
            let world = |((first, events), strand): ((super::Population, Generator), u64)| {
                Some(Occasions::new(parts[first.part].clone()?, (first, events), (strand, count)))
            };
            let worlds: Vec<_> = strands.into_iter().zip(0..).filter_map(world).collect();
            (worlds.iter().map(Occasions::mean_rate).collect(), Items::Records(Strands::new(worlds.into_iter())))
        } else {
            let rates = strands.iter().map(|(_, events)| events.mean_rate()).collect();
            (rates, Items::Events(Strands::new(strands.into_iter().map(|(_, events)| events))))
        };
        let recipes = model.parts.iter().map(|part| part.recipe.clone()).collect();
        let (mean_rate, numbering) = (rates.iter().sum(), Numbering::new(options.counts_by_strand));
        let mut stream = Self {
            items,
            next: None,
            occasion: None,
            roster,
            named_ids: succession,
            recipes,
            timeline,
            rates,
            mean_rate,
            numbering,
        };
        stream.advance();
        Ok(stream)
    }

    /// Where the first pass over the model's window starts, and its length.
    pub fn pass(&self) -> (Nanos, Nanos) {
        (self.timeline.start, self.timeline.period)
    }

    pub fn resolution(&self) -> Nanos {
        self.timeline.resolution
    }

    /// Of all strands, also those that are no longer drawn.
    pub fn mean_rate(&self) -> f64 {
        self.mean_rate
    }

    pub fn rates_of_strands(&self) -> &[f64] {
        &self.rates
    }

    /// The time of the next event.
    #[inline]
    pub fn time(&self) -> Option<Nanos> {
        self.next.as_ref().map(|next| next.item.time)
    }

    #[inline]
    fn drawn(&self) -> &Drawn<SyntheticEvent> {
        self.next.as_ref().expect("its time was asked first")
    }

    /// The next event, of which there must be one. Likewise for the next three.
    #[inline]
    pub fn event(&self) -> Event<'_> {
        self.roster.event(self.drawn().item)
    }

    /// Its strand, and a number that stands for its source.
    #[inline]
    pub fn origin(&self) -> (u32, u32) {
        (self.drawn().strand, self.drawn().item.source.0)
    }

    /// No other event has it, and it does not depend on which strands are drawn.
    #[inline]
    pub fn number(&self) -> u64 {
        self.drawn().nth * self.rates.len() as u64 + u64::from(self.drawn().strand)
    }

    /// What its whole record is drawn from, if there are records.
    #[inline]
    pub fn scene(&self, stamp: Nanos) -> Option<Scene<'_>> {
        let occasion = self.occasion.as_ref()?;
        let recipe = self.recipes[occasion.part].as_ref()?;
        Some(Scene { recipe, occasion, ids: &self.roster, named_ids: &self.named_ids, stamp })
    }

    #[inline]
    pub fn advance(&mut self) {
        match &mut self.items {
            Items::Events(strands) => self.next = strands.next().inspect(|next| self.roster.renew(next.item)),
            Items::Records(strands) => {
                let split =
                    |Drawn { strand, nth, item }| (Drawn { strand, nth, item: SyntheticEvent::from(&item) }, item);
                (self.next, self.occasion) = strands.next().map(split).unzip();
                if let Some(occasion) = &mut self.occasion {
                    self.roster.renew_record(occasion);
                    self.numbering.number(occasion);
                }
            }
        }
    }

    pub fn skip_through(&mut self, time: Nanos) {
        while self.time().is_some_and(|next| next <= time) {
            self.advance();
        }
    }

    /// Numbers its records after those of `earlier`, so that no unique value returns.
    pub fn continue_from(&mut self, earlier: &Self) {
        if let Some(next) = &mut self.occasion {
            self.numbering.continue_from(&earlier.numbering, next, self.rates.len() == 1);
        }
    }

    /// It has reached the end of the calendar. What follows it must be numbered alike in every shard.
    pub fn end(&mut self) {
        let busiest = self.rates.iter().copied().fold(0.0, f64::max)
            * (seconds(TIME_RANGE.end() - self.timeline.start) + seconds(self.timeline.period));
        self.numbering.use_up(((2.0 * busiest + 1000.0) * self.rates.len() as f64) as u64);
    }

    /// The next event stays, whatever its strand.
    pub fn retain_strands(&mut self, is_wanted: &dyn Fn(u32) -> bool) {
        match &mut self.items {
            Items::Events(strands) => strands.retain(is_wanted),
            Items::Records(strands) => strands.retain(is_wanted),
        }
    }

    /// From now on other threads draw, as many as there are cores and strands. On one core that helps only a run that
    /// has pauses to do it in.
    pub fn draw_ahead(&mut self, has_pauses: bool) -> io::Result<()> {
        if cores() == 1 && !has_pauses {
            return Ok(());
        }
        match &mut self.items {
            Items::Events(strands) => strands.draw_ahead(cores()),
            Items::Records(strands) => strands.draw_ahead(cores()),
        }
    }

    /// The times of what is to come, drawn on a copy.
    pub fn times(&self) -> impl Iterator<Item = Nanos> + use<> {
        let mut items = self.items.clone();
        self.time().into_iter().chain(iter::from_fn(move || match &mut items {
            Items::Events(strands) => strands.next().map(|next| next.item.time),
            Items::Records(strands) => strands.next().map(|next| next.item.time),
        }))
    }
}
