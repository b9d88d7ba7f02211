//! The job document, the pipeline that runs it, and the report.

mod analyze;
mod artifacts;
mod certificate;
mod compatibility;
#[cfg(feature = "server")]
mod contents;
mod csg_source;
mod damage;
mod document;
mod expect;
mod faults;
mod findings;
mod finishing;
#[cfg(fuzzing)]
pub mod fuzzing;
mod journal;
mod json;
mod marks;
mod measured;
mod mesh_operand;
mod mesh_source;
mod octree_source;
mod parse;
mod pipeline;
mod report;
mod rounding;
mod route;
mod stages;
mod topology;
mod trim;
mod volume_source;

pub(crate) use artifacts::{Destination, write_whole};
pub use document::Job;
pub(crate) use findings::FINDINGS;
#[cfg(feature = "server")]
pub(crate) use journal::stage_named;
pub(crate) use pipeline::execute;
pub use pipeline::{Outcome, run};
pub use report::Report;
#[cfg(feature = "server")]
pub(crate) use {
    artifacts::REPORT_NAME,
    contents::{Contents, MeshContents},
    json::MAX_JOB_BYTES,
};
