//! The verdict as JUnit XML, which CI servers show as tests. A case fails or errs only if the command does.

use maud::{PreEscaped, html};

use super::judge::{Cause, Check, MAX_REGRESSION, MAX_REJECTED};
use super::{Findings, Outcome};
use crate::text::printable;

const SUITE: &str = "motifd replay";
const LONGEST_TEXT: usize = 2000;

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Passed,
    /// Exit code 3.
    Failure,
    /// Exit code 1.
    Error,
    Skipped,
}

struct Case {
    /// The same in each run, so that a server can follow it.
    name: String,
    status: Status,
    /// The first is the message.
    lines: Vec<String>,
}

/// It stands in the file until the run has ended, so that a run that stops early leaves no earlier pass behind.
pub fn junit_of_unfinished_run() -> String {
    let lines = vec!["the run stopped before it had a verdict; its standard error says why".to_owned()];
    document(vec![Case { name: "the run ends".to_owned(), status: Status::Error, lines }], 0.0)
}

fn document(mut cases: Vec<Case>, seconds: f64) -> String {
    for case in &mut cases {
        // XML has no way to write most control characters.
        for text in case.lines.iter_mut().chain([&mut case.name]) {
            *text = printable(text, LONGEST_TEXT);
        }
    }
    let count = |status| cases.iter().filter(|case| case.status == status).count();
    let [failures, errors, skipped] = [Status::Failure, Status::Error, Status::Skipped].map(count);
    let time = format!("{seconds:.3}");
    let document = html! {
        (PreEscaped("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"))
        testsuites name=(SUITE) tests=(cases.len()) failures=(failures) errors=(errors) time=(time) {
            testsuite name=(SUITE) tests=(cases.len()) failures=(failures) errors=(errors) skipped=(skipped) time=(time) {
                @for Case { name, status, lines } in &cases {
                    "\n"
                    testcase name=(name) classname="motifd.replay" time="0" {
                        @let (message, text) = (&lines[0], lines.join("\n"));
                        @match status {
                            Status::Passed => system-out { (text) },
                            Status::Failure => failure message=(message) { (text) },
                            Status::Error => error message=(message) { (text) },
                            Status::Skipped => skipped message=(message) {},
                        }
                    }
                }
                "\n"
            }
        }
        "\n"
    };
    document.into()
}

impl Findings {
    pub fn junit(&self) -> String {
        document(self.cases(), self.run.elapsed_seconds)
    }

    fn cases(&self) -> Vec<Case> {
        let verdict = &self.verdict;
        let unmet = if verdict.outcome == Some(Outcome::Failed) { Status::Failure } else { Status::Error };
        let mut cases = Vec::new();
        if let Some(limit) = &self.limit {
            let status = if limit.rate.is_some() && verdict.doubts.is_empty() { Status::Passed } else { unmet };
            cases.push(Case { name: "--find-limit".to_owned(), status, lines: vec![limit.sentence()] });
        }
        cases.extend(verdict.checks.iter().map(|check| self.case_of(check, unmet)));
        for flag in verdict.thresholds.flags().chain(self.baseline.as_ref().map(|_| MAX_REGRESSION)) {
            if verdict.checks.iter().all(|check| check.flag != flag) {
                let lines = vec![format!("it could not be judged: {}", verdict.reason())];
                cases.push(Case { name: flag.to_owned(), status: Status::Skipped, lines });
            }
        }
        if !verdict.doubts.is_empty() {
            let is_fatal = verdict.outcome.is_some() || verdict.has(Cause::Undelivered);
            let mut lines: Vec<String> = verdict.doubts.iter().map(|doubt| doubt.sentence.clone()).collect();
            if verdict.has(Cause::Rejections) {
                lines.extend(self.error_lines());
            }
            let status = if is_fatal { Status::Error } else { Status::Skipped };
            cases.push(Case { name: "the run leaves no doubt".to_owned(), status, lines });
        }
        // Some servers fail a report that has no test.
        if cases.is_empty() {
            let lines = self.run.to_string().lines().map(str::to_owned).collect();
            cases.push(Case { name: "the load is sent".to_owned(), status: Status::Passed, lines });
        }
        cases
    }

    fn case_of(&self, check: &Check, unmet: Status) -> Case {
        let mut lines = vec![check.sentence.clone()];
        if check.flag == MAX_REJECTED {
            lines.extend(self.error_lines());
        }
        lines.extend(self.verdict.caveat.map(|caveat| format!("but {caveat}")));
        let status = if check.held { Status::Passed } else { unmet };
        Case { name: format!("{} {}", check.flag, check.of), status, lines }
    }

    fn error_lines(&self) -> impl Iterator<Item = String> {
        self.dead_letters.iter().flat_map(|letters| letters.errors_in_words())
    }
}
