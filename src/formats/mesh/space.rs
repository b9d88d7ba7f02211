//! The tag in the header of an STL, PLY or OBJ file that says how the patient lies. 3D Slicer reads
//! it, and takes a mesh without it for LPS.

use crate::volume::Anatomy;

const TAGS: [(Anatomy, &str); 2] = [(Anatomy::Ras, "SPACE=RAS"), (Anatomy::Lps, "SPACE=LPS")];

/// The one line of text that a written header has.
pub(super) fn comment(anatomy: Option<Anatomy>) -> String {
    match TAGS.iter().find(|tag| Some(tag.0) == anatomy) {
        Some((_, tag)) => format!("made by isogenus. {tag}"),
        None => "made by isogenus".into(),
    }
}

/// The space that a header names, if it names one.
pub(super) fn stated_in(header: &[u8]) -> Option<Anatomy> {
    let has =
        |tag: &str| header.windows(tag.len()).any(|at| at.eq_ignore_ascii_case(tag.as_bytes()));
    TAGS.iter().find(|tag| has(tag.1)).map(|tag| tag.0)
}
