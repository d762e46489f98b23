//! Two parts with different meshes in one Krylov solve. See README.md beside this file.

#[path = "../models/mod.rs"]
mod models;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use serde_json::{Value, json};
use unke::{
    CoarseSpace, Comm, CoupledMatrix, Coupling, KrylovMethod, KrylovOptions, Mode, MultiVector,
    Operator, Options, Result, Scheme, Subdomains,
};

use models::parts::{COARSE_SIDE, FINE_SIDE, Parts, Problem, halves};
use models::program::{run, timed, total};

#[derive(Clone, Copy, ValueEnum)]
enum Preconditioner {
    Diagonal,
    Gdsw,
}

#[derive(Parser)]
struct Flags {
    #[arg(long, value_enum, default_value = "poisson")]
    problem: Problem,
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u8).range(2..=3))]
    dimension: u8,
    /// Along an edge of the coarse part
    #[arg(long, default_value_t = 32, value_parser = clap::value_parser!(u16).range(2..))]
    cells: u16,
    /// How many times finer the other part is
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u8).range(1..))]
    ratio: u8,
    /// Transmit by L2 projection in place of interpolation
    #[arg(long)]
    projection: bool,
    /// Transmit by the dual mortar method in place of interpolation
    #[arg(long, conflicts_with = "projection")]
    mortar: bool,
    /// More cells along an edge of the fine part, so that the meshes are not nested
    #[arg(long, default_value_t = 0)]
    extra_cells: u16,
    #[arg(long, value_enum, default_value = "gdsw")]
    preconditioner: Preconditioner,
    #[arg(long, default_value_t = 16)]
    subdomains: usize,
    /// Also time the product, with and without the interface
    #[arg(long)]
    time_product: bool,
    /// A VTU file for the solution
    #[arg(long)]
    output: Option<PathBuf>,
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    run(|comm| solve(comm, &flags))
}

fn solve(comm: &Comm, flags: &Flags) -> Result<Value> {
    let coarse = usize::from(flags.cells);
    let cells = [usize::from(flags.ratio) * coarse + usize::from(flags.extra_cells), coarse];
    let parts = Parts::new(comm, &halves(flags.dimension.into(), cells), flags.problem)?;

    // The fine side follows the coarse one.
    let scheme = match (flags.mortar, flags.projection) {
        (true, _) => Scheme::Mortar,
        (_, true) => Scheme::Projection,
        _ => Scheme::Interpolation,
    };
    let mut coupling = Coupling::new(comm);
    coupling.add_interface(&parts.side(FINE_SIDE), &parts.side(COARSE_SIDE), scheme, 1e-9)?;
    if comm.rank() == 0 {
        coupling.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    }
    let matrix = CoupledMatrix::new(
        &coupling,
        &parts.ids,
        &parts.offsets,
        &parts.columns,
        parts.values.clone(),
    )?;

    let preconditioner: Box<dyn Operator<f64>> = match flags.preconditioner {
        Preconditioner::Diagonal => Box::new(matrix.diagonal_preconditioner()?),
        Preconditioner::Gdsw => {
            let mut options = Options::symmetric();
            options.subdomains = Subdomains::Count(flags.subdomains);
            (options.coarse.space, options.levels) = (CoarseSpace::Gdsw, Some(2));
            Box::new(matrix.schwarz(&parts.unknowns(), &options)?)
        }
    };
    let mut krylov = KrylovOptions::default();
    (krylov.method, krylov.max_iterations) = (KrylovMethod::Cg, 20_000);
    let mut x = MultiVector::zeros(matrix.rows(), 1);
    let convergence = matrix.solve(&krylov, Some(&*preconditioner), &parts.load, &mut x)?;

    if let Some(path) = &flags.output {
        unke::io::write_vtu(path, &parts.space, &["solution"], &parts.own(&x))?;
    }
    let mut result = json!({
        "converged": convergence.converged,
        "iterations": convergence.iterations,
        "unknowns": total(comm, matrix.neumann_rows().len() as f64) as usize,
        "l2_error": parts.error(&x)?,
    });
    if flags.time_product {
        let uncoupled = parts.matrix(&Coupling::new(comm))?;
        result["product_over_uncoupled"] =
            compare_products(comm, [&matrix, &uncoupled], &x)?.into();
    }
    Ok(result)
}

/// The median ratio of the times of many alternating products.
fn compare_products(
    comm: &Comm,
    matrices: [&CoupledMatrix<f64>; 2],
    x: &MultiVector<f64>,
) -> Result<f64> {
    let (mut y, mut ratios) = (x.clone(), Vec::new());
    for _ in 0..101 {
        let [coupled, uncoupled] = matrices.map(|matrix| {
            timed(comm, || (0..10).try_for_each(|_| matrix.apply(Mode::Forward, x, &mut y)))
        });
        ratios.push(coupled?.1 / uncoupled?.1);
    }
    ratios.sort_by(f64::total_cmp);
    Ok(ratios[ratios.len() / 2])
}
