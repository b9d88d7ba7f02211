//! The names of files within a folder or an archive, with `/` between their parts.

use std::ffi::OsStr;
use std::fmt::Write;

/// Text for bytes that may not be UTF-8. Each byte that is not becomes U+FFFD and its two
/// hexadecimal digits, so that names which differ only there stay different.
pub(super) fn text_of(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        chunk.invalid().iter().for_each(|byte| _ = write!(text, "\u{fffd}{byte:02X}"));
    }
    text
}

/// What jobs, reports and errors call a path of this machine, which need not be UTF-8.
pub(crate) fn name_of(path: impl AsRef<OsStr>) -> String {
    text_of(path.as_ref().as_encoded_bytes())
}

/// The last part.
pub(crate) fn file_name(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

/// Whether a part of a name is one that systems and tools leave about.
pub(crate) fn is_clutter(part: &str) -> bool {
    const NAMES: [&str; 4] = ["__MACOSX", "Thumbs.db", "desktop.ini", "@eaDir"];
    part.starts_with('.') || NAMES.iter().any(|name| part.eq_ignore_ascii_case(name))
}

/// Sorts `2` before `10`, and letters whatever their case.
pub(crate) fn natural_key(name: &str) -> (Vec<u8>, String) {
    let mut key = Vec::with_capacity(name.len() + 8);
    for run in name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            key.extend([b'0', digits.len().min(255) as u8]);
            key.extend(digits);
        } else {
            key.extend(run.to_ascii_lowercase());
        }
    }
    (key, name.to_owned())
}

/// Where a name leads from the folder of the file `from`; `None` if out of the top folder.
///
/// An absolute name is from the machine that wrote it, so only its last part counts.
pub(super) fn resolve(from: &str, name: &str) -> Option<String> {
    let name = name.replace('\\', "/");
    let is_absolute = name.starts_with('/') || name.get(1..2) == Some(":");
    let mut parts = Vec::from_iter(from.split('/'));
    parts.pop();
    for part in if is_absolute { file_name(&name) } else { &name }.split('/') {
        match part {
            "" | "." => {}
            ".." => _ = parts.pop()?,
            _ => parts.push(part),
        }
    }
    Some(parts.join("/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_sort_by_value() {
        let sorted = ["a/9.tif", "s1.tif", "S02.tif", "s9.tif", "s10.tif", "s10_2.tif", "t.tif"];
        let mut names = sorted;
        names.reverse();
        names.sort_by_key(|name| natural_key(name));
        assert_eq!(names, sorted);
    }

    #[test]
    fn no_name_leads_out_of_the_top_folder() {
        for (name, expected) in [
            ("./b.raw", Some("scan/b.raw")),
            ("..\\data\\b.raw", Some("data/b.raw")),
            ("C:\\scans\\b.raw", Some("scan/b.raw")),
            ("/scans/b.raw", Some("scan/b.raw")),
            ("../../b.raw", None),
            ("x/../../../scan/b.raw", None),
        ] {
            assert_eq!(resolve("scan/a.nhdr", name).as_deref(), expected, "{name}");
        }
    }
}
