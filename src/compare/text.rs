//! A comparison as tables for a terminal.

use std::fmt;

use super::findings::summary;
use super::load::Measure;
use super::measure::{Distribution, Statistic, format_mean_count, format_score};
use super::motifs::{SIZES, SLICES};
use super::{Comparison, MotifRow};
use crate::draw::Table;
use crate::units::{format_count, format_span};

const LARGEST_DIFFERENCES: usize = 8;

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "real       {}", self.real.name.escape_debug())?;
        match &self.runs[..] {
            [run] => writeln!(f, "synthetic  {}", run.profile.name.escape_debug())?,
            runs => writeln!(f, "synthetic  the mean of {} files", runs.len())?,
        }
        writeln!(f, "delta      {}", format_span(self.delta))?;
        let findings = self.findings();
        writeln!(f, "\n{}", summary(&findings))?;
        findings.iter().try_for_each(|one| writeln!(f, "  {:<8} {}", one.grade.word(), one.sentence))?;
        let tables = [
            self.load_table(),
            self.statistics_table(),
            self.ks_table(),
            self.motifs_table(),
            self.types_table(),
            self.slices_table(),
        ];
        let tables = tables.into_iter().chain(self.records.iter().flat_map(|records| records.tables(false)));
        tables.filter(|table| !table.is_empty()).try_for_each(|table| write!(f, "\n{table}"))?;
        writeln!(f, "\n{:.2}% of the synthetic events are copies of real ones.", 100.0 * self.copied_share())?;
        writeln!(f, "A ratio of 1 is a perfect match, as is a KS, MSRE or spectrum distance of 0.")
    }
}

impl Comparison {
    pub(super) fn statistics_table(&self) -> Table {
        let row = |which: Statistic| {
            let [real, synthetic] = [self.real.statistic(which), self.synthetic(which)].map(|x| which.format(x));
            [which.label().to_owned(), real, synthetic, format_score(self.ratio(which))]
        };
        Table::new(["statistic", "real", "synthetic", "ratio"], Statistic::ALL.map(row))
    }

    pub(super) fn load_table(&self) -> Table {
        Table::new(
            ["load", "score"],
            Measure::all()
                .filter(|measure| measure.role().is_none_or(|role| self.roles.contains(&role)))
                .map(|measure| [measure.label(), format_score(self.load(measure))]),
        )
    }

    pub(super) fn ks_table(&self) -> Table {
        let row = |which: Distribution| [which.label().to_owned(), format_score(self.ks(which))];
        Table::new(["distribution", "KS"], Distribution::ALL.map(row))
    }

    pub(super) fn motifs_table(&self) -> Table {
        let row = |size: usize| {
            [
                format!("{size} events"),
                format_count(self.real.motifs.total(size)),
                format_mean_count(self.synthetic_motifs(size)),
                format_score(self.msre(size)),
                format_score(self.spectrum_distance(size)),
            ]
        };
        Table::new(["motifs of", "real", "synthetic", "MSRE", "spectrum distance"], SIZES.map(row))
    }

    fn types_table(&self) -> Table {
        let difference = |row: &MotifRow| (row.synthetic - row.real as f64).abs();
        let mut rows = self.motif_rows();
        rows.retain(|row| difference(row) > 0.0);
        rows.sort_by(|a, b| difference(b).total_cmp(&difference(a)));
        rows.truncate(LARGEST_DIFFERENCES);
        Table::new(["motifs that differ most", "real", "synthetic", "MSRE"], rows.iter().map(MotifRow::cells))
    }

    fn slices_table(&self) -> Table {
        let counts = SIZES.map(|size| (self.real.motifs.slices(size), self.synthetic_slices(size)));
        let row = |slice: usize| {
            let [two, three, four] = counts.map(|(real, _)| format_count(real[slice]));
            let synthetic = counts.map(|(_, synthetic)| format_mean_count(synthetic[slice]));
            let [synthetic_two, synthetic_three, synthetic_four] = synthetic;
            [(slice + 1).to_string(), two, synthetic_two, three, synthetic_three, four, synthetic_four]
        };
        let header = ["time slice", "2: real", "synthetic", "3: real", "synthetic", "4: real", "synthetic"];
        Table::new(header, (0..SLICES).map(row))
    }
}

impl MotifRow {
    pub(super) fn cells(&self) -> [String; 4] {
        [
            format!("{:<8} {}", self.motif, self.motif.describe()),
            format_count(self.real),
            format_mean_count(self.synthetic),
            format_score(self.msre),
        ]
    }
}
