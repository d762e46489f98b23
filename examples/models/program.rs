//! What the tutorials in Rust do before and after their work.

use std::process::ExitCode;
use std::time::Instant;

use serde_json::Value;
use unke::{Comm, LevelSize, Result};

/// Starts MPI, and prints what `work` returns.
#[cfg(feature = "mpi")]
pub fn run(work: impl FnOnce(&Comm) -> Result<Value>) -> ExitCode {
    let (universe, _) = unke::mpi::initialize_with_threading(unke::mpi::Threading::Funneled)
        .expect("MPI starts once");
    let comm = Comm::from_mpi(&universe.world()).expect("MPI has started");
    report(&comm, work(&comm))
}

fn report(comm: &Comm, outcome: Result<Value>) -> ExitCode {
    match &outcome {
        Ok(result) if comm.rank() == 0 => println!("RESULT {result}"),
        Err(error) if comm.rank() == 0 => eprintln!("error: {error}"),
        _ => {}
    }
    ExitCode::from(outcome.map_or(2, |result| u8::from(result["converged"] != true)))
}

/// The result of `work`, and the time that the slowest rank took.
pub fn timed<R>(comm: &Comm, work: impl FnOnce() -> Result<R>) -> Result<(R, f64)> {
    let start = Instant::now();
    let result = work()?;
    let mut seconds = [start.elapsed().as_secs_f64()];
    comm.max_each(&mut seconds);
    Ok((result, seconds[0]))
}

/// The sum over the ranks.
pub fn total(comm: &Comm, own: f64) -> f64 {
    let mut all = vec![f64::NEG_INFINITY; comm.size()];
    all[comm.rank()] = own;
    comm.max_each(&mut all);
    all.iter().sum()
}

pub fn sizes(levels: &[LevelSize]) -> Value {
    let size = |level: &LevelSize| serde_json::json!({ "rows": level.rows, "subdomains": level.subdomains });
    levels.iter().map(size).collect()
}
