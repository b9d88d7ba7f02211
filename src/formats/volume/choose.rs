//! Finds the volume in a bundle. If there are several, the job must say which.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::{Choices, Format, dicom, nifti, tiff};
use crate::control::Control;
use crate::error::{Error, Result};
use crate::input::{Bundle, Entry, file_name};
use crate::volume::Reader;
use crate::warning::listed;

const FORMATS: &str = "NIfTI, NRRD, MetaImage, MGH, MRC, TIFF, VTK, DICOM or npy";
/// With more volumes than this, nothing is gained by ruling out a few.
const MOST_TRIED: usize = 16;

enum Candidate {
    File(Entry, Format),
    /// With their name, in which `*` stands for what differs.
    Slices(Vec<Entry>, String),
    Series(dicom::Series),
}

pub(super) fn open(bundle: &Bundle, choices: &Choices, control: &Control) -> Result<Reader> {
    if bundle.is_lone {
        return match lone_header(bundle, control)? {
            (header, Some(format)) => format.open(&header, bundle, choices, control),
            (file, None) if file.content(control)?.peek(1)?.is_empty() => {
                Err(Error::invalid_file("the file is empty"))
            }
            (_, None) => Err(Error::invalid_file(format!(
                "this is not {FORMATS}; for raw samples, give `shape` and `dtype`"
            ))),
        };
    }
    let recognize = |entry: &Entry| {
        let format = entry.content(control).and_then(|mut stream| Format::of(&mut stream));
        Ok(format.map_err(bundle.blame(entry))?.map(|format| (entry.clone(), format)))
    };
    let files: Vec<Result<_>> = bundle.entries.par_iter().map(recognize).collect();
    let files: Vec<_> = files.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?;
    let chosen = match files.iter().find(|file| Some(&file.0.name) == choices.series.as_ref()) {
        Some((entry, format)) => Candidate::File(entry.clone(), *format),
        None => pick(candidates(files, bundle, control)?, choices.series.as_deref(), bundle)?,
    };
    let name = chosen.name().to_owned();
    let mut reader = match chosen {
        Candidate::File(entry, format) => {
            format.open(&entry, bundle, choices, control).map_err(bundle.blame(&entry))
        }
        Candidate::Slices(entries, _) => tiff::open_slices(entries, choices, control),
        Candidate::Series(series) => series.open(choices),
    }?;
    reader.header.series = Some(name);
    Ok(reader)
}

/// The lone file, or its header if it is the other half of a NIfTI pair.
pub(super) fn lone_header(bundle: &Bundle, control: &Control) -> Result<(Entry, Option<Format>)> {
    let file = &bundle.entries[0];
    let format = |entry: &Entry| Format::of(&mut entry.content(control)?);
    match nifti::header_of(file, bundle) {
        Some(header) if format(&header)? == Some(Format::Nifti) => {
            Ok((header, Some(Format::Nifti)))
        }
        _ => Ok((file.clone(), format(file)?)),
    }
}

fn candidates(
    mut files: Vec<(Entry, Format)>,
    bundle: &Bundle,
    control: &Control,
) -> Result<Vec<Candidate>> {
    // A header's data file may look like a volume of its own.
    let is_header = |format| matches!(format, Format::Nrrd | Format::MetaImage | Format::Nifti);
    for (entry, format) in
        files.iter().filter(|file| files.len() > 1 && is_header(file.1)).take(MOST_TRIED)
    {
        let _ = format.open(entry, bundle, &Choices::default(), control);
    }
    let named = BTreeSet::from_iter(bundle.take_named().into_iter().map(|entry| entry.name));
    files.retain(|file| !named.contains(&file.0.name));

    let mut take = |wanted: Format| {
        Vec::from_iter(files.extract_if(.., |file| file.1 == wanted).map(|file| file.0))
    };
    let series = dicom::find_series(&take(Format::Dicom), bundle, control)?;
    let mut found = Vec::from_iter(series.into_iter().map(Candidate::Series));
    found.extend(stacks(take(Format::Tiff)));
    found.extend(files.into_iter().map(|(entry, format)| Candidate::File(entry, format)));
    Ok(found)
}

/// TIFF files of one folder whose names differ only in their numbers are one stack. So are all of a
/// folder in which no two names are alike.
fn stacks(entries: Vec<Entry>) -> impl Iterator<Item = Candidate> {
    let mut folders: BTreeMap<String, BTreeMap<String, Vec<Entry>>> = BTreeMap::new();
    for entry in entries {
        let name = file_name(&entry.name);
        let mut pattern =
            Vec::from_iter(name.to_lowercase().replace(char::is_numeric, "*").chars());
        pattern.dedup_by(|a, b| [*a, *b] == ['*'; 2]);
        let folder = folders.entry(entry.name[..entry.name.len() - name.len()].to_owned());
        folder.or_default().entry(String::from_iter(pattern)).or_default().push(entry);
    }
    let groups = folders.into_iter().flat_map(|(folder, mut groups)| {
        if groups.values().all(|group| group.len() == 1) {
            groups = [("*".to_owned(), groups.into_values().flatten().collect())].into();
        }
        groups.into_iter().map(move |(pattern, group)| (group, format!("{folder}{pattern}")))
    });
    groups.map(|(group, name)| match <[Entry; 1]>::try_from(group) {
        Ok([entry]) => Candidate::File(entry, Format::Tiff),
        Err(group) => Candidate::Slices(group, name),
    })
}

fn pick(mut found: Vec<Candidate>, series: Option<&str>, bundle: &Bundle) -> Result<Candidate> {
    if found.is_empty() {
        let count = bundle.entries.len();
        return Err(Error::invalid_file(format!(
            "none of the {count} files in it is a volume in {FORMATS}"
        )));
    }
    let all = listed(found.iter().map(Candidate::described));
    let count = found.len();
    found.retain(|each| series.is_none_or(|name| each.answers_to(name)));
    let message = match (<[Candidate; 1]>::try_from(found), series) {
        (Ok([only]), _) => return Ok(only),
        (Err(_), None) => format!("there are {count} series; choose one with `series`: {all}"),
        (Err(_), Some(name)) => format!("{name:.200?} does not name one series; there are {all}"),
    };
    Err(Error::invalid_job("source.series", message))
}

impl Candidate {
    fn name(&self) -> &str {
        match self {
            Self::File(entry, _) => &entry.name,
            Self::Slices(_, name) => name,
            Self::Series(series) => &series.name,
        }
    }

    fn answers_to(&self, name: &str) -> bool {
        self.name() == name || matches!(self, Self::Series(series) if series.has_uid(name))
    }

    fn described(&self) -> String {
        let name = self.name();
        match self {
            Self::File(..) => format!("{name:.200?}"),
            Self::Slices(entries, _) => format!("{name:.200?} ({} TIFF files)", entries.len()),
            Self::Series(series) => format!("{name:?} ({})", series.summary()),
        }
    }
}
