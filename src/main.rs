//! The `tallow` command.

#![forbid(unsafe_code)]

mod command;

fn main() -> std::process::ExitCode {
    tallow_runtime::cli::exit(command::main())
}
