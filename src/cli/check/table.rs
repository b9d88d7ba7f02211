//! The results for a person: a row for each file, with what is wrong below it.

use super::verdict::{Status, Verdict};
use crate::cli::printable;

const HEADINGS: [&str; 7] =
    ["result", "triangles", "shells", "genus", "watertight", "manifold", "file"];

pub(super) fn of(verdicts: &[Verdict], hides_passed: bool) -> String {
    let shown = Vec::from_iter(
        verdicts.iter().filter(|verdict| !hides_passed || verdict.status != Status::Passed),
    );
    let mut text = if shown.is_empty() { String::new() } else { row(HEADINGS.map(str::to_owned)) };
    for verdict in shown {
        let result = match verdict.status {
            Status::Passed => "pass",
            Status::Failed => "FAIL",
            Status::Error => "ERROR",
        };
        let answer = |holds: bool| if holds { "yes" } else { "no" }.to_owned();
        let [a, b, c, d, e] =
            verdict.summary.as_ref().map_or(["-"; 5].map(str::to_owned), |summary| {
                let topology = &summary.topology;
                let genus = topology.genus.map_or("-".into(), |genus| genus.to_string());
                [
                    summary.mesh.triangles.to_string(),
                    topology.shells.to_string(),
                    genus,
                    answer(topology.watertight),
                    answer(topology.manifold),
                ]
            });
        text += &row([result.to_owned(), a, b, c, d, e, printable(&verdict.file)]);
        let errors = verdict.error.iter().map(|error| ("error", &error.detail));
        let failures = verdict.failures.iter().map(|failure| ("failed", failure));
        for (kind, line) in
            errors.chain(failures).chain(verdict.notes.iter().map(|note| ("note", note)))
        {
            text += &format!("        {kind}: {}\n", printable(line));
        }
    }
    let count = |status: Status| verdicts.iter().filter(|verdict| verdict.status == status).count();
    let [passed, failed, unread] = [Status::Passed, Status::Failed, Status::Error].map(count);
    text + &format!("{passed} passed, {failed} failed, {unread} could not be checked\n")
}

/// The name comes last, so that a long one moves no column.
fn row([result, triangles, shells, genus, watertight, manifold, file]: [String; 7]) -> String {
    format!(
        "{result:6}  {triangles:>10}  {shells:>6}  {genus:>6}  {watertight:10}  {manifold:8}  {file}\n"
    )
}
