//! The product as its users meet it: the library, the command line and the service.
//! It is one test program, because each one more is another slow link.

mod command_line;
mod expressions;
mod job_documents;
mod mesh_files;
mod mesh_sources;
mod octree_files;
mod repairs;
#[cfg(all(feature = "server", unix))]
mod service;
mod support;
mod trimming;
mod volume_files;
mod volume_options;
