//! The `unke` command.

mod allocator;
mod arguments;
mod check;
mod coarsen;
mod history;
mod input;
mod plot;
mod points;
mod progress;
mod report;
mod solve;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use unke::Comm;

use arguments::{Arguments, Command};

const NOT_CONVERGED: u8 = 1;
const BAD_INPUT: u8 = 2;

fn main() -> ExitCode {
    // Without a launcher MPI is not started, which saves a third of a second.
    #[cfg(feature = "mpi")]
    if ["OMPI_COMM_WORLD_SIZE", "PMI_RANK", "PMIX_RANK"]
        .iter()
        .any(|name| std::env::var_os(name).is_some())
        && let Some((universe, _)) =
            unke::mpi::initialize_with_threading(unke::mpi::Threading::Funneled)
        && let Ok(comm) = Comm::from_mpi(&universe.world())
    {
        return run(&comm);
    }
    run(&Comm::serial())
}

/// All ranks end with the same status. The first alone prints.
fn run(comm: &Comm) -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(usage) => {
            if comm.rank() == 0 {
                let _ = usage.print();
            }
            return ExitCode::from(if usage.use_stderr() { BAD_INPUT } else { 0 });
        }
    };
    let outcome = match &arguments.command {
        Command::Solve(arguments) => solve::run(comm, arguments),
        Command::Coarsen(arguments) => coarsen::run(comm, arguments).map(|report| (report, true)),
        Command::Check(arguments) => check::run(comm, arguments).map(|report| (report, true)),
    };
    // A closed pipe is no reason to panic.
    let _ = match &outcome {
        Ok((report, _)) if comm.rank() == 0 => writeln!(std::io::stdout(), "{report}"),
        Err(error) if comm.rank() == 0 => writeln!(std::io::stderr(), "unke: error: {error}"),
        _ => Ok(()),
    };
    ExitCode::from(
        outcome.map_or(BAD_INPUT, |(_, success)| if success { 0 } else { NOT_CONVERGED }),
    )
}
