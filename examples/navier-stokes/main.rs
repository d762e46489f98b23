//! Picard's iteration for a steady flow, with one solver for all steps. See README.md beside this file.

#[path = "../models/mod.rs"]
mod models;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use serde_json::{Value, json};
use unke::{Comm, KrylovOptions, MultiVector, Options, Result, Reuse, Solver};

use models::kovasznay::Kovasznay;
use models::program::{run, timed};

const MOST_STEPS: usize = 50;
const TOLERANCE: f64 = 1e-8;

/// A step reduces its residual by this factor, since the next one changes the matrix anyway.
const FORCING: f64 = 1e-2;

#[derive(Parser)]
struct Flags {
    /// Across the flow
    #[arg(long, default_value_t = 96, value_parser = clap::value_parser!(u16).range(2..))]
    cells: u16,
    #[arg(long, default_value_t = 40.0)]
    reynolds: f64,
    /// Build the whole preconditioner anew in each step
    #[arg(long)]
    no_reuse: bool,
    /// Print the plan of the last step
    #[arg(long)]
    explain: bool,
    /// A VTU file for the solution
    #[arg(long)]
    output: Option<PathBuf>,
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    run(|comm| solve(comm, &flags))
}

fn solve(comm: &Comm, flags: &Flags) -> Result<Value> {
    let flow = Kovasznay::new(comm, flags.cells.into(), flags.reynolds)?;
    let mut options = Options::default();
    options.reuse = if flags.no_reuse { Reuse::Nothing } else { Reuse::CoarseMatrix };

    // From rest, the first step is Stokes flow.
    let mut x = MultiVector::zeros(flow.space.own_rows(), 1);
    let (matrix, mut load) = flow.assemble(&x)?;
    let (mut solver, mut set_up) = timed(comm, || {
        Solver::new(&matrix, &flow.unknowns(), &options, &KrylovOptions::default())
    })?;
    let (mut iterations, mut solving) = (Vec::new(), 0.0);
    let converged = loop {
        // Without iterations, a solve only measures the residual.
        solver.krylov_options_mut().max_iterations = 0;
        let residual = solver.solve(&load, &mut x)?.relative_residual;
        if residual <= TOLERANCE || iterations.len() == MOST_STEPS {
            break residual <= TOLERANCE;
        }
        *solver.krylov_options_mut() = KrylovOptions::default();
        solver.krylov_options_mut().tolerance = FORCING * residual;
        let (convergence, seconds) = timed(comm, || solver.solve(&load, &mut x))?;
        iterations.push(convergence.iterations);
        solving += seconds;

        let matrix;
        (matrix, load) = flow.assemble(&x)?;
        set_up += timed(comm, || solver.update(&matrix))?.1;
    };
    if flags.explain && comm.rank() == 0 {
        println!("{}", solver.plan());
    }

    if let Some(path) = &flags.output {
        unke::io::write_vtu(path, &flow.space, &["velocity", "pressure"], &x)?;
    }
    let mut error = [flow.error(&x)];
    comm.max_each(&mut error);
    Ok(json!({
        "converged": converged,
        "iterations": iterations,
        "unknowns": solver.levels()[0].rows,
        "setup_seconds": set_up,
        "solve_seconds": solving,
        "velocity_error": error[0],
    }))
}
