//! The results as JUnit XML: a test case for each file.

use super::verdict::{Status, Verdict};
use crate::cli::printable;

pub(super) fn of(verdicts: &[Verdict]) -> String {
    let count = |status: Status| verdicts.iter().filter(|verdict| verdict.status == status).count();
    let seconds: f64 = verdicts.iter().map(|verdict| verdict.seconds).sum();
    let totals = format!(
        r#"name="isogenus check" tests="{}" failures="{}" errors="{}" time="{seconds:.3}""#,
        verdicts.len(),
        count(Status::Failed),
        count(Status::Error)
    );
    let cases = String::from_iter(verdicts.iter().map(case));
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {totals}>\n<testsuite {totals}>\n{cases}</testsuite>\n</testsuites>\n"
    )
}

fn case(Verdict { file, failures, notes, seconds, error, .. }: &Verdict) -> String {
    let lines =
        |lines: &[String]| Vec::from_iter(lines.iter().map(|line| escaped(line))).join("\n");
    let name = escaped(file);
    let mut xml = format!(
        "  <testcase classname=\"isogenus\" name=\"{name}\" file=\"{name}\" time=\"{seconds}\">\n"
    );
    if let Some(error) = error {
        let (code, detail) = (escaped(&error.code), escaped(&error.detail));
        xml += &format!("    <error type=\"{code}\" message=\"{detail}\">{detail}</error>\n");
    }
    if !failures.is_empty() {
        let (message, all) =
            (escaped(&failures.join("; ")), lines(&[&failures[..], notes].concat()));
        xml +=
            &format!("    <failure type=\"expectation\" message=\"{message}\">{all}</failure>\n");
    } else if !notes.is_empty() {
        xml += &format!("    <system-out>{}</system-out>\n", lines(notes));
    }
    xml + "  </testcase>\n"
}

/// XML has no way at all to hold control characters, or the last two of the basic plane.
fn escaped(text: &str) -> String {
    quick_xml::escape::escape(printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}"))
        .into_owned()
}
