//! The Prometheus metrics.
//!
//! They are recorded afresh from the status at each scrape. So they agree with it, cost the hot
//! path nothing, and vanish with a partition that has moved to another daemon.

use metrics::{Label, counter, describe_counter, describe_gauge, gauge};
use metrics_exporter_prometheus::PrometheusBuilder;

use super::pipeline::{Counters, FitStatus};
use super::problems::Kind;
use super::{Daemon, FitId};
use crate::event::seconds;
use crate::model::Params;
use crate::model::tally::Tally;
use crate::system::proc_bytes;

fn count(name: &'static str, help: &'static str, labels: &[Label], value: u64) {
    describe_counter!(name, help);
    counter!(name, labels.iter()).absolute(value);
}

fn measure(name: &'static str, help: &'static str, labels: &[Label], value: impl Into<f64>) {
    describe_gauge!(name, help);
    gauge!(name, labels.iter()).set(value.into());
}

pub async fn render(daemon: &Daemon) -> String {
    let tallies = daemon.tallies().await.unwrap_or_default();
    let recorder = PrometheusBuilder::new().build_recorder();
    metrics::with_local_recorder(&recorder, || {
        record_daemon(daemon);
        daemon.fit_statuses().iter().for_each(|(id, status)| record_reading(&fit_label(*id), status));
        tallies.iter().for_each(|(id, tally)| record_window(&[fit_label(*id)], tally, &daemon.settings.params));
    });
    recorder.handle().render()
}

fn fit_label(id: FitId) -> Label {
    Label::new("fit", id.partition().map_or_else(|| "topic".to_owned(), |number| number.to_string()))
}

fn record_daemon(daemon: &Daemon) {
    measure(
        "motifd_build_info",
        "Always 1; the label is the version.",
        &[Label::new("version", env!("CARGO_PKG_VERSION"))],
        1,
    );
    measure("motifd_ready", "1 once the state is restored and the topic reached.", &[], daemon.is_ready());
    measure("motifd_memory_limit_bytes", "The value of --max-memory.", &[], daemon.settings.max_memory as f64);
    if let Some(bytes) = proc_bytes("/proc/self/status", "VmRSS:") {
        measure("process_resident_memory_bytes", "Resident memory of the process.", &[], bytes as f64);
    }
    for kind in Kind::ALL {
        let ((is_present, times), labels) = (daemon.problems.describe(kind), [Label::new("kind", kind.name())]);
        measure("motifd_problem", "1 while a problem of this kind is in the status.", &labels, is_present);
        count("motifd_errors_total", "Times that a problem of this kind was met.", &labels, times);
    }
    let totals = daemon.streams.totals();
    measure("motifd_streams", "Event streams being served.", &[], totals.running as f64);
    count("motifd_stream_events_total", "Synthetic events sent over gRPC.", &[], totals.events_sent);
    measure(
        "motifd_stream_lag_seconds",
        "How far behind its schedule the latest stream is.",
        &[],
        totals.worst_lag_seconds,
    );
}

fn record_reading(fit: &Label, status: &FitStatus) {
    let (labels, reading) = (std::slice::from_ref(fit), &status.reading);
    let counters = Counters::of_this_run(status);
    count("motifd_records_read_total", "Kafka records read.", labels, counters.records);
    count(
        "motifd_offsets_skipped_total",
        "Offsets deleted before they were read, under --skip-gaps.",
        labels,
        counters.skipped,
    );
    count(
        "motifd_events_read_total",
        "Events in the records read; a record with none counts as one.",
        labels,
        counters.events,
    );
    count("motifd_events_fitted_total", "Events fitted.", labels, counters.fitted);
    for (cause, total) in counters.dropped.by_cause() {
        count(
            "motifd_events_dropped_total",
            "Input not fitted, by cause.",
            &[fit.clone(), Label::new("cause", cause)],
            total,
        );
    }
    for (flaw, total) in counters.dropped.by_flaw() {
        count(
            "motifd_records_malformed_total",
            "Unreadable records, by flaw.",
            &[fit.clone(), Label::new("flaw", flaw)],
            total,
        );
    }
    measure("motifd_events_waiting", "Events that wait for their turn in event time.", labels, reading.waiting as f64);
    measure(
        "motifd_events_set_aside",
        "Events far ahead that later records may yet confirm.",
        labels,
        reading.set_aside as f64,
    );
    let bytes = (status.window_bytes + reading.waiting_bytes) as f64;
    measure("motifd_memory_bytes", "Estimated memory of the window and the waiting events.", labels, bytes);
    if let Some(time) = status.checkpointed_at {
        measure("motifd_checkpoint_timestamp_seconds", "When a checkpoint was last stored.", labels, seconds(time));
    }
    for partition in &reading.partitions {
        let labels = &[Label::new("partition", partition.partition.to_string())];
        measure("motifd_partition_offset", "The next offset to read.", labels, partition.offset as f64);
        measure(
            "motifd_partition_lag_records",
            "Offsets between the next to read and the end.",
            labels,
            partition.lag as f64,
        );
        measure("motifd_partition_idle", "1 while the partition is quiet at its end.", labels, partition.idle);
        if let Some(time) = partition.watermark_unix_nanos {
            measure(
                "motifd_partition_watermark_timestamp_seconds",
                "Events before this time are late.",
                labels,
                seconds(time),
            );
        }
    }
}

fn record_window(labels: &[Label], tally: &Tally, params: &Params) {
    measure("motifd_window_events", "Events in the window.", labels, tally.events as f64);
    measure("motifd_window_cold_events", "Cold events in the window.", labels, tally.cold_events as f64);
    measure("motifd_window_nodes", "Distinct nodes in the window.", labels, params.named_nodes(tally.nodes) as f64);
    measure("motifd_window_edges", "Distinct edges in the window.", labels, tally.edges as f64);
    measure(
        "motifd_window_shortened",
        "1 while the memory limit makes the window shorter than asked.",
        labels,
        tally.shortened,
    );
    measure("motifd_sample_one_in", "One in so many of the sources is fitted.", labels, f64::from(tally.one_in));
    if let Some(drift) = &tally.drift {
        measure(
            "motifd_drift_score",
            "The largest change in a motif's share, in standard deviations.",
            labels,
            drift.score,
        );
        measure(
            "motifd_drift_alert",
            "1 while the newest panes differ from the rest of the window.",
            labels,
            drift.alert,
        );
    }
    if let Some(window) = tally.window {
        measure(
            "motifd_window_start_timestamp_seconds",
            "Where the window starts, in event time.",
            labels,
            seconds(window.start),
        );
        measure(
            "motifd_window_end_timestamp_seconds",
            "The time of the last event fitted.",
            labels,
            seconds(window.end),
        );
    }
}
