//! `isogenus mesh`: one volume into one file. Its flags become a job, and are checked as one.

use std::path::{Path, PathBuf};

use serde::Serialize;
use serde_json::json;

use super::resources::Resources;
use super::{Failure, local};
use crate::formats::MeshFormat;
use crate::job::{Destination, Job};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Arguments {
    /// The mesh to write: .glb, .stl, .ply, .obj, .3mf or .off
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,
    /// Also write the JSON report here
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Count self-intersections, with exact arithmetic
    #[arg(long)]
    self_intersections: bool,
    /// Print only warnings and errors
    #[arg(long, short)]
    quiet: bool,
    /// Refused by name, as the job's `topology` stage is.
    #[arg(long, hide = true)]
    target_genus: Option<u64>,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    resources: Resources,
}

#[derive(clap::Args, Serialize)]
#[command(next_help_heading = "Source")]
#[serde(tag = "type", rename = "volume")]
struct Source {
    /// The volume: NIfTI, npy or raw, each with or without gzip
    #[arg(value_name = "INPUT", help_heading = None)]
    file: String,
    /// The level of the surface [default: the midpoint of two values, else Otsu's level]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    isovalue: Option<f64>,
    /// The side of the isovalue that is solid: above (default) or below
    #[arg(long, value_name = "SIDE")]
    inside: Option<String>,
    /// Mesh the samples with exactly this value
    #[arg(long, value_name = "ID", value_parser = label)]
    label: Option<serde_json::Number>,
    /// trilinear (default), join_inside, join_outside (default for a label), min_triangles,
    /// max_genus, max_shells or min_shells
    #[arg(long, value_name = "RULE")]
    ambiguity: Option<String>,
    /// closed (default) or open
    #[arg(long)]
    border: Option<String>,
    /// world (default), ras, lps or index
    #[arg(long)]
    space: Option<String>,
    /// The distances between samples, instead of the file's
    #[arg(long, value_name = "X,Y,Z", value_delimiter = ',', value_parser = finite)]
    spacing: Option<Vec<f64>>,
    /// The position of the first sample, instead of the file's
    #[arg(long, value_name = "X,Y,Z", value_delimiter = ',', value_parser = finite, allow_hyphen_values = true)]
    origin: Option<Vec<f64>>,
    /// Use fewer triangles, within this distance of the full mesh and with its topology
    #[arg(long, value_name = "LENGTH", value_parser = finite)]
    tolerance: Option<f64>,
    /// With --tolerance: more even triangles, on an octree whose neighbours differ by one level
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    balanced: bool,
    /// Which volume of a 4-D file, from 0
    #[arg(long, value_name = "N")]
    frame: Option<u64>,
    /// Raw data: the samples along x (fastest), y and z
    #[arg(long, value_name = "X,Y,Z", value_delimiter = ',')]
    shape: Option<Vec<u64>>,
    /// Raw data: uint8 to uint64, int8 to int64, or float16 to float64
    #[arg(long, value_name = "TYPE")]
    dtype: Option<String>,
    /// Raw data: little (default) or big
    #[arg(long, value_name = "ORDER")]
    endian: Option<String>,
}

impl Arguments {
    pub(super) fn run(self) -> Result<bool, Failure> {
        let format = MeshFormat::of_path(&self.output).ok_or_else(|| {
            let known = MeshFormat::ALL.map(MeshFormat::extension).join(", .");
            format!("the name {:?} must end in one of .{known}", self.output)
        })?;
        let paths =
            [Some(Path::new(&self.source.file)), Some(&self.output), self.report.as_deref()];
        let files: Vec<PathBuf> = paths.into_iter().flatten().map(resolved).collect();
        if let Some(twice) = (1..files.len()).find(|&index| files[..index].contains(&files[index]))
        {
            return Err(format!(
                "{:?} would be written over: input, mesh and report must differ",
                files[twice]
            )
            .into());
        }
        let mut job = json!({
            "source": self.source,
            "analyze": { "self_intersections": self.self_intersections },
            "output": { "formats": [format] },
        });
        if let Some(genus) = self.target_genus {
            job["topology"] = json!({ "target_genus": genus });
        }
        let destination = Destination::Files { mesh: &self.output, report: self.report.as_deref() };
        local::run(&Job::from_value(job)?, destination, &self.resources, self.quiet)
    }
}

/// One spelling of a path, whether or not the file is there yet.
fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.to_owned())
}

/// JSON would turn NaN and infinity into null, which means "not given".
fn finite(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value: &f64| value.is_finite()).ok_or("this is not a finite number")
}

fn label(text: &str) -> Result<serde_json::Number, &'static str> {
    text.parse().ok().and_then(serde_json::Number::from_i128).ok_or("this is not a 64-bit integer")
}
