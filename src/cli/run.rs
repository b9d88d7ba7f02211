//! `isogenus run`: a job file, here or on a server.

use std::path::PathBuf;

use super::resources::Resources;
use super::{Failure, local};
use crate::job::{Destination, Job};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The job file; paths in it start from its folder
    job: PathBuf,
    /// The folder for report.json and the meshes
    #[arg(long, short, value_name = "DIR")]
    out: PathBuf,
    /// Print only warnings, failed checks and errors
    #[arg(long, short)]
    quiet: bool,
    #[cfg(feature = "server")]
    #[command(flatten)]
    remote: super::remote::Arguments,
    #[command(flatten)]
    resources: Resources,
}

impl Arguments {
    /// Returns whether the job's expectations were met.
    pub(super) fn run(self) -> Result<bool, Failure> {
        let job = Job::from_file(&self.job)?;
        #[cfg(feature = "server")]
        if let Some(client) = self.remote.client()? {
            if self.resources.are_given() {
                super::complain("warning: the server's own threads and memory limit apply");
            }
            return client.run(job, &self.out, self.quiet);
        }
        local::run(&job, Destination::Folder(&self.out), &self.resources, self.quiet)
    }
}
