//! A comparison as JSON: the scores as flat keys, then the counts behind them under `details`.

use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use super::load::Measure;
use super::measure::{Distribution, Statistic};
use super::motifs::{SIZES, SLICES};
use super::profile::Timeline;
use super::{Comparison, MotifRow};
use crate::event::{SECOND, seconds};

impl Serialize for Comparison {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut document = Map::new();
        document.extend(Statistic::ALL.map(|which| (format!("ratio_{}", which.key()), self.ratio(which).into())));
        document.extend(Distribution::ALL.map(|which| (format!("ks_{}", which.key()), self.ks(which).into())));
        for size in SIZES {
            document.insert(format!("msre_{size}"), self.msre(size).into());
            document.insert(format!("spectrum_{size}"), self.spectrum_distance(size).into());
        }
        document.insert("copied_events".to_owned(), self.copied_share().into());
        document.extend(Measure::all().map(|measure| (measure.key(), self.load(measure).into())));
        let mut details = self.details();
        if let Some(records) = &self.records {
            document.extend(records.measures().map(|(key, score)| (key.to_owned(), score.into())));
            details["records"] = records.details();
        }
        document.insert("details".to_owned(), details);
        document.serialize(serializer)
    }
}

impl Comparison {
    fn details(&self) -> Value {
        let statistic = |which: Statistic| {
            (which.key().to_owned(), json!({"real": self.real.statistic(which), "synthetic": self.synthetic(which)}))
        };
        let total = |size: usize| {
            json!({
                "size": size,
                "real": self.real.motifs.total(size),
                "synthetic": self.synthetic_motifs(size),
                "real_by_slice": self.real.motifs.slices(size),
                "synthetic_by_slice": self.synthetic_slices(size),
            })
        };
        let motif = |row: MotifRow| {
            (row.motif.to_string(), json!({"real": row.real, "synthetic": row.synthetic, "msre": row.msre}))
        };
        let timeline = Timeline::of(&self.real_trace);
        // A double cannot hold the nanoseconds of an epoch time, so converting them whole would round twice.
        let start = (timeline.start / SECOND) as f64 + seconds(timeline.start % SECOND);
        json!({
            "real": self.real.name,
            "synthetic": self.runs.iter().map(|run| &run.profile.name).collect::<Vec<_>>(),
            "delta_seconds": seconds(self.delta),
            "slices": {"count": SLICES, "start": start, "seconds_each": seconds(timeline.length) / SLICES as f64},
            "statistics": Map::from_iter(Statistic::ALL.map(statistic)),
            "findings": Map::from_iter(self.findings().iter().map(|one| (one.subject.replace(' ', "_"), one.grade.word().into()))),
            "motif_totals": SIZES.map(total),
            "motifs": Map::from_iter(self.motif_rows().into_iter().map(motif)),
        })
    }
}
