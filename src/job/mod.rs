//! The job document, the pipeline that runs it, and the report.

mod analyze;
mod artifacts;
#[cfg(feature = "server")]
mod contents;
mod csg_source;
mod document;
mod expect;
mod journal;
mod mesh_source;
mod octree_source;
mod parse;
mod pipeline;
mod report;
mod rounding;
mod topology;
mod trim;
mod volume_source;

pub(crate) use artifacts::Destination;
pub use document::Job;
pub(crate) use pipeline::{InputFile, execute};
pub use pipeline::{Outcome, run};
pub use report::Report;
#[cfg(feature = "server")]
pub(crate) use {
    artifacts::{REPORT_NAME, write_whole},
    contents::{Contents, MeshContents},
    parse::MAX_JOB_BYTES,
};
