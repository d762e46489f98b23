//! Induction heating of a plate with a hole. See README.md beside this file.

#[path = "../models/mod.rs"]
mod models;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use serde_json::{Value, json};
use unke::{Comm, Complex64, Field, KrylovOptions, MultiVector, Options, Result, Solver, Space};

use models::eddy::{Edges, Material};
use models::meshes::{Draft, Point};
use models::program::{run, timed, total};

#[derive(Parser)]
struct Flags {
    /// Boxes along an edge of the cube, as a multiple of 10
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    refinement: u8,
    /// The angular frequency times the plate's conductivity and permeability
    #[arg(long, default_value_t = 200.0)]
    frequency: f64,
    /// Withhold the discrete gradient
    #[arg(long)]
    no_gradient: bool,
    /// Print the plan
    #[arg(long)]
    explain: bool,
    /// A VTU file for the heat
    #[arg(long)]
    output: Option<PathBuf>,
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    run(|comm| solve(comm, &flags))
}

fn material(point: Point, frequency: f64) -> Material<Complex64> {
    let is_in = |low: Point, high: Point| (0..3).all(|x| (low[x]..high[x]).contains(&point[x]));
    let is_plate =
        is_in([0.1, 0.1, 0.4], [0.9, 0.9, 0.5]) && !is_in([0.2, 0.2, 0.0], [0.4, 0.5, 1.0]);
    let is_coil = is_in([0.4, 0.4, 0.6], [0.8, 0.8, 0.8]);
    Material {
        reluctivity: 1.0,
        conductivity: Complex64::new(0.0, frequency * f64::from(is_plate)),
        magnetization: [0.0, 0.0, f64::from(is_coil)],
    }
}

fn solve(comm: &Comm, flags: &Flags) -> Result<Value> {
    let mesh =
        Draft::grid(&[10 * usize::from(flags.refinement); 3], 0.0).enclosed(comm, |at| at)?;
    let edges = Edges::new(comm, &mesh)?;
    let (matrix, load) = edges.assemble(|point| material(point, flags.frequency))?;
    let unknowns =
        if flags.no_gradient { Default::default() } else { edges.unknowns(edges.ends()) };

    let (mut solver, set_up) = timed(comm, || {
        Solver::new(&matrix, &unknowns, &Options::default(), &KrylovOptions::default())
    })?;
    let mut potential = MultiVector::zeros(load.rows(), 1);
    let (convergence, solve) = timed(comm, || solver.solve(&load, &mut potential))?;
    if flags.explain && comm.rank() == 0 {
        println!("{}", solver.plan());
    }

    let (densities, heat) = joule_heat(&edges, &potential, flags.frequency)?;
    if let Some(path) = &flags.output {
        let cells = Space::new(comm, &mesh, &[Field::cellwise(1)])?;
        let mut own = MultiVector::zeros(cells.own_rows(), 1);
        (0..)
            .zip(densities)
            .for_each(|(cell, heat)| own.values_mut()[cells.cell_rows(cell)[0]] = heat);
        unke::io::write_vtu(path, &cells, &["heat"], &own)?;
    }
    let work = load.values().iter().zip(potential.values()).map(|(b, a)| (a.conj() * b).im);
    Ok(json!({
        "converged": convergence.converged,
        "iterations": convergence.iterations,
        "unknowns": solver.levels()[0].rows,
        "setup_seconds": set_up,
        "solve_seconds": solve,
        "heat": total(comm, heat),
        "work_of_the_coil": total(comm, work.sum()),
    }))
}

/// `σ |A|²` in each of this rank's cells, and its integral over them.
fn joule_heat(
    edges: &Edges,
    potential: &MultiVector<Complex64>,
    frequency: f64,
) -> Result<(Vec<f64>, f64)> {
    let (potential, mut integral) = (edges.space.with_ghosts(potential)?, 0.0);
    let density = |cell: usize| {
        let (element, rows) = (edges.element(cell), edges.space.cell_rows(cell));
        let mut heat = 0.0;
        for (at, weight) in element.shape.quadrature() {
            for axis in 0..3 {
                let terms = (0..)
                    .zip(rows)
                    .map(|(i, &row)| potential.values()[row] * element.value(i, &at)[axis]);
                heat += weight * terms.sum::<Complex64>().norm_sqr();
            }
        }
        heat *= material(element.centre(), frequency).conductivity.im;
        integral += heat;
        heat / element.shape.volume
    };
    Ok(((0..edges.space.own_cells()).map(density).collect(), integral))
}
