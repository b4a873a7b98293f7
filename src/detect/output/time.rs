//! What the flags ask of the times that are written. Each kind of field supplies its own default.

use crate::detect::flags::{InputOptions, OutputOptions};
use crate::detect::names;
use crate::event::{Nanos, SECOND};
use crate::layout::{Spelling, TemplateTimes, TimeForm, TimeUnit, strftime_pattern, time_zone};
use crate::schema::LeafType;

pub struct TimeChoice {
    unit: Option<TimeUnit>,
    text: Option<Spelling>,
    /// Whether flags for the output itself say either.
    pub is_asked: bool,
    zone: Option<String>,
    resolution: Nanos,
    whole: bool,
}

impl TimeChoice {
    pub fn new(output: &OutputOptions, input: &InputOptions, resolution: Nanos) -> anyhow::Result<Self> {
        let of_input = input.time_format.as_ref().filter(|_| output.output_time_unit.is_none());
        let text = output.output_time_format.as_ref().or(of_input).map(|flag| strftime_pattern(flag)).transpose()?;
        time_zone(input.time_zone.as_deref())?;
        Ok(Self {
            unit: output.output_time_unit.or(input.time_unit),
            text: text.map(|pattern| pattern.map_or(Spelling::Rfc3339, Spelling::Pattern)),
            is_asked: output.output_time_unit.is_some() || output.output_time_format.is_some(),
            zone: input.time_zone.clone(),
            resolution: resolution.max(1),
            whole: output.whole_times,
        })
    }

    pub fn spelled(&self, spelling: Spelling) -> TimeForm {
        let cut_to = match spelling {
            Spelling::Number(unit) | Spelling::NumberInText(unit)
                if self.whole && unit != TimeUnit::SpreadsheetDays =>
            {
                unit.nanos()
            }
            _ => 1,
        };
        // Readers of RFC 3339 know milli-, micro- and nanoseconds best.
        let factor = if spelling == Spelling::Rfc3339 { 1000 } else { 10 };
        let steps = std::iter::successors(Some(SECOND), |step| Some(step / factor));
        let shown = steps.take_while(|&step| step > 0).find(|step| self.resolution % step == 0).unwrap_or(1);
        TimeForm { spelling, zone: self.zone.clone(), shown: shown.max(cut_to), cut_to }
    }

    pub fn in_template(&self) -> Box<TemplateTimes> {
        let shown = self.spelled(Spelling::Number(TimeUnit::Nanos)).shown;
        Box::new(TemplateTimes {
            plain: self.any(""),
            rfc3339: self.spelled(Spelling::Rfc3339),
            shown,
            are_whole: self.whole,
        })
    }

    /// The unit of a number in a field of this name.
    fn unit_for(&self, field: &str) -> Option<TimeUnit> {
        self.unit.or_else(|| names::unit_in(field))
    }

    /// For a field that may hold a number or text: seconds, unless a flag or its name says otherwise.
    pub fn any(&self, field: &str) -> TimeForm {
        self.spelled(self.text.clone().unwrap_or(Spelling::Number(self.unit_for(field).unwrap_or(TimeUnit::Seconds))))
    }

    /// For a field that holds text: RFC 3339, unless a flag or its name says otherwise.
    pub fn text(&self, field: &str) -> TimeForm {
        self.spelled(
            self.text.clone().or(self.unit_for(field).map(Spelling::NumberInText)).unwrap_or(Spelling::Rfc3339),
        )
    }

    /// `None` if a field of that type cannot hold a time.
    pub fn in_schema(&self, field: &str, leaf: LeafType) -> Option<TimeForm> {
        let unit =
            |default| Some(self.unit_for(field).unwrap_or(default)).filter(|unit| TimeUnit::EPOCH.contains(unit));
        Some(match leaf {
            LeafType::Text => self.text(field),
            LeafType::Int32 => TimeForm::whole(TimeUnit::Seconds),
            LeafType::Int64 => TimeForm::whole(unit(TimeUnit::Millis)?),
            LeafType::Double => TimeForm::exact(Spelling::Number(unit(TimeUnit::Seconds)?)),
            LeafType::Timestamp => self.spelled(Spelling::Instant),
            LeafType::LocalTimestamp | LeafType::Day => self.spelled(Spelling::LocalClock),
            LeafType::Other => return None,
        })
    }
}
