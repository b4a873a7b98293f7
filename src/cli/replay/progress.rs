//! Watches a replay from another thread: the progress line, the warning that it is behind, and Ctrl-C.

use std::io::{self, IsTerminal};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::cli::signals::StopSignals;
use crate::event::MILLISECOND;
use crate::replay::Control;
use crate::units::{format_count, format_span};

const REFRESH: Duration = Duration::from_millis(500);

/// Away from a terminal, progress is a log line at this interval. Warnings repeat at it too.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

const LAG_WORTH_A_WARNING: i64 = 250 * MILLISECOND;

/// After a signal, a write that has been stuck for this long is not waited for.
const BLOCKED_FOR_GOOD: i64 = 3000 * MILLISECOND;

/// What a shell reports for a command ended by Ctrl-C.
const INTERRUPTED: i32 = 130;

pub type Remark = Box<dyn Fn() -> String + Send>;

pub struct Progress {
    control: Arc<Control>,
    line: ProgressBar,
    activity: Arc<Mutex<String>>,
}

impl Progress {
    /// `remark` gives the end of the line.
    pub fn start(is_paced: bool, events_go_to_standard_output: bool, remark: Remark) -> anyhow::Result<Self> {
        let events_fill_terminal = events_go_to_standard_output && io::stdout().is_terminal();
        let line = if events_fill_terminal { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
        line.set_style(ProgressStyle::with_template("{elapsed_precise} {wide_msg}")?);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let signals = runtime.block_on(async { StopSignals::catch() })?;
        let (control, activity) = (Arc::<Control>::default(), Arc::<Mutex<String>>::default());
        let reporter = Reporter {
            control: control.clone(),
            line: line.clone(),
            activity: activity.clone(),
            remark,
            is_paced,
            logs: !io::stderr().is_terminal(),
        };
        std::thread::Builder::new()
            .name("progress".to_owned())
            .spawn(move || runtime.block_on(reporter.run(signals)))?;
        Ok(Self { control, line, activity })
    }

    pub fn control(&self) -> &Control {
        &self.control
    }

    pub fn is_interrupted(&self) -> bool {
        self.control.stop.load(Relaxed)
    }

    pub fn set_activity(&self, activity: String) {
        *self.activity.lock().unwrap_or_else(PoisonError::into_inner) = activity;
    }

    /// Runs `log` with the line out of its way.
    pub fn suspend(&self, log: impl FnOnce()) {
        self.line.suspend(log);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.line.finish_and_clear();
    }
}

struct Reporter {
    control: Arc<Control>,
    line: ProgressBar,
    activity: Arc<Mutex<String>>,
    remark: Remark,
    is_paced: bool,
    logs: bool,
}

impl Reporter {
    /// Outlives the run, so that a second Ctrl-C can end the wait for acknowledgements.
    async fn run(self, mut signals: StopSignals) {
        let (mut sent_before, mut refreshed, mut logged, mut warned) =
            (0, Instant::now(), Instant::now(), None::<Instant>);
        loop {
            if tokio::time::timeout(REFRESH, signals.next()).await.is_ok() && self.control.stop.swap(true, Relaxed) {
                crate::cli::exit(INTERRUPTED);
            }
            if self.line.is_finished() {
                continue;
            }
            let (sent, lag) = (self.control.sent(), self.control.lag());
            if self.control.stop.load(Relaxed) && self.control.blocked_for() > BLOCKED_FOR_GOOD {
                tracing::error!(
                    "stopping without a report: the destination takes no more events, and some were not delivered"
                );
                crate::cli::exit(INTERRUPTED);
            }
            let rate = sent.checked_sub(sent_before).unwrap_or(sent) as f64 / refreshed.elapsed().as_secs_f64();
            (sent_before, refreshed) = (sent, Instant::now());
            let message = format!(
                "{} sent, {} a second, schedule lag {}{} ({})",
                format_count(sent),
                format_count(rate as u64),
                format_span(lag),
                (self.remark)(),
                self.activity.lock().unwrap_or_else(PoisonError::into_inner)
            );
            if self.is_paced && lag > LAG_WORTH_A_WARNING && warned.is_none_or(|at| at.elapsed() >= LOG_INTERVAL) {
                warned = Some(Instant::now());
                let lag = format_span(lag);
                self.line.suspend(|| {
                    tracing::warn!(
                        "FALLING BEHIND: {lag} behind schedule; lower the rate, or split the run with --shard"
                    )
                });
            }
            if self.logs && logged.elapsed() >= LOG_INTERVAL {
                logged = Instant::now();
                tracing::info!("{message}");
            }
            self.line.set_message(message);
        }
    }
}
