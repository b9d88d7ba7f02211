//! The command line, with one file for each command.

mod local;
mod mesh;
mod progress;
#[cfg(feature = "server")]
mod remote;
mod resources;
mod run;
#[cfg(feature = "server")]
mod serve;
mod summary;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

/// Whatever ends a command with status 2.
type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Turns volume scans into sound triangle meshes, and reports their topology.
#[derive(Parser)]
#[command(name = "isogenus", version, max_term_width = 100)]
#[command(
    after_help = "Exit status: 0 done; 1 an expectation failed; 2 the input was refused or the job failed."
)]
enum Command {
    /// Run the HTTP service
    #[cfg(feature = "server")]
    Serve(serve::Arguments),
    /// Run a job file, here or on a server
    Run(run::Arguments),
    /// Mesh one volume into one file
    Mesh(Box<mesh::Arguments>),
    /// Print the OpenAPI description of the HTTP service
    #[cfg(feature = "server")]
    Openapi,
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let passed = match Command::parse() {
        #[cfg(feature = "server")]
        Command::Serve(arguments) => arguments.run().map(|()| true),
        Command::Run(arguments) => arguments.run(),
        Command::Mesh(arguments) => arguments.run(),
        #[cfg(feature = "server")]
        Command::Openapi => print(&crate::http::openapi_json()).map(|()| true),
    };
    match passed {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(1),
        Err(failure) => {
            complain(&format!("error: {failure}"));
            ExitCode::from(2)
        }
    }
}

/// A reader that has seen enough, such as `head`, is not a failure.
fn print(text: &str) -> Result<(), Failure> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => Err(cause.into()),
        _ => Ok(()),
    }
}

/// Writes a line to standard error. Text from a file must not reach the terminal as control codes.
fn complain(line: &str) {
    let printable =
        |c: char| if c.is_control() { c.escape_default().to_string() } else { c.into() };
    let _ = writeln!(std::io::stderr(), "{}", line.chars().map(printable).collect::<String>());
}
