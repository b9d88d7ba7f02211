//! How one file fared.

use std::time::Duration;

use serde::Serialize;
use serde_json::value::RawValue;

use crate::cli::Problem;
use crate::cli::summary::Summary;

#[derive(Serialize)]
pub(super) struct Verdict {
    pub(super) file: String,
    pub(super) status: Status,
    /// The expectations that it does not meet, and the findings that are denied.
    pub(super) failures: Vec<String>,
    /// Its other findings, and the report's warnings.
    pub(super) notes: Vec<String>,
    pub(super) seconds: f64,
    pub(super) error: Option<Problem>,
    /// It is kept as text, since a tree of values takes several times the room.
    report: Option<Box<RawValue>>,
    #[serde(skip)]
    pub(super) summary: Option<Summary>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Status {
    Passed,
    Failed,
    /// It could not be checked.
    Error,
}

impl Verdict {
    pub(super) fn new(
        file: &str,
        report: Result<Box<RawValue>, Problem>,
        took: Duration,
        denies: impl Fn(&str) -> bool,
    ) -> Self {
        let mut verdict = Self {
            file: file.to_owned(),
            status: Status::Error,
            failures: Vec::new(),
            notes: Vec::new(),
            seconds: took.as_millis() as f64 / 1000.0,
            error: None,
            report: None,
            summary: None,
        };
        let (summary, report) = match report.and_then(|report| Ok((summarized(&report)?, report))) {
            Ok(both) => both,
            Err(Problem { code, detail }) => {
                // The file is named beside the message already.
                let detail =
                    detail.strip_prefix(&format!("{file:?}: ")).unwrap_or(&detail).to_owned();
                return Self { error: Some(Problem { code, detail }), ..verdict };
            }
        };
        verdict.failures.extend(summary.failed_checks());
        for finding in summary.findings.iter().flatten() {
            let list =
                if denies(&finding.code) { &mut verdict.failures } else { &mut verdict.notes };
            list.push(finding.to_string());
        }
        verdict.notes.extend(summary.warnings().map(str::to_owned));
        let status = if verdict.failures.is_empty() { Status::Passed } else { Status::Failed };
        Self { status, report: Some(report), summary: Some(summary), ..verdict }
    }
}

fn summarized(report: &RawValue) -> Result<Summary, Problem> {
    let summary = serde_json::from_str::<Summary>(report.get())
        .ok()
        .filter(|summary| summary.findings.is_some());
    summary.ok_or_else(|| {
        Problem::of_server("the server's reports have no findings; it needs a later version")
    })
}
