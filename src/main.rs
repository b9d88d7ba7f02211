//! The `isogenus` command.

fn main() -> std::process::ExitCode {
    isogenus::command_line()
}
