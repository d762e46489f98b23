//! One problem through Rust, the command line, C, Tpetra and deal.II.
//!
//! The program in `cpp/tests/entry_points` assembles it, solves it in the last three ways, and
//! leaves files for the first two. `scripts/test` says in `UNKE_ENTRY_POINTS` where that program is.

use std::path::Path;

use serde_json::{Value, json};
use unke::io::MatrixMarket;
use unke::{Comm, Convergence, Matrix, MultiVector, Options, Solver, Unknowns};

use crate::command_line::unke;
use crate::support::*;

/// With the method of the set-up, and by a solver that may change it.
fn from_rust(folder: &Path, is_saddle_point: bool) -> [Value; 2] {
    let read = |name: &str| MatrixMarket::read(folder.join(name)).unwrap();
    let matrix = read("A.mtx").to_sparse::<f64>().unwrap();
    let matrix = Matrix::from_sparse(&Comm::serial(), matrix.view()).unwrap();
    let mut unknowns = Unknowns::default();
    unknowns.coordinates = Some(read("xyz.mtx").to_dense().unwrap());
    if is_saddle_point {
        let fields = read("fields.mtx").to_dense::<f64>().unwrap();
        unknowns.fields = Some(fields.values().iter().map(|&field| field as usize).collect());
    }
    let krylov = if is_saddle_point { gmres() } else { cg() };
    let mut solver = Solver::new(&matrix, &unknowns, &Options::default(), &krylov).unwrap();
    let b = read("b.mtx").to_dense().unwrap();
    let zeros = || MultiVector::zeros(b.rows(), 1);
    let report = |convergence: Convergence, solver: &Solver<f64>| {
        assert!(convergence.converged);
        let plan: Value = serde_json::from_str(&solver.plan().to_json()).unwrap();
        json!({ "iterations": convergence.iterations, "plan": plan })
    };
    let fixed = solve_as_planned((&matrix, solver.preconditioner()), &krylov, &b, &mut zeros());
    [report(fixed, &solver), report(solver.solve(&b, &mut zeros()).unwrap(), &solver)]
}

/// All but the ranks and the threads.
fn method(report: &Value) -> [&Value; 3] {
    [&report["iterations"], &report["plan"]["diagnosis"], &report["plan"]["levels"]]
}

#[test]
fn all_five_give_equal_plans_and_iterations() {
    let Some(program) = std::env::var_os("UNKE_ENTRY_POINTS").filter(|_| cfg!(feature = "mpi"))
    else {
        return say_skipped("it needs MPI, and the program that scripts/test builds");
    };
    let of_aggregation = ["combine", "coarse_space", "null_space"].as_slice();
    for (problem, flags, combine, choices) in [
        ("scalar", "--krylov cg", "symmetric sweep", of_aggregation),
        ("elastic", "--krylov cg", "symmetric sweep", of_aggregation),
        ("saddle-point", "--fields fields.mtx", "sweep", &["combine", "splitting"]),
    ] {
        for ranks in [1, 3] {
            let scratch = tempfile::tempdir().unwrap();
            let folder = scratch.path();
            let run =
                mpirun(ranks).arg(&program).arg(problem).current_dir(folder).output().unwrap();
            assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
            let mut reports: Value = serde_json::from_slice(&run.stdout).unwrap();
            let arguments = format!("solve A.mtx --rhs b.mtx --coordinates xyz.mtx --json {flags}");
            reports["command line"] = unke(folder, ranks, &arguments).json();

            let [planned, solved] = from_rust(folder, problem == "saddle-point");
            println!("{problem} on {ranks}: {} iterations", solved["iterations"]);
            assert_eq!(planned["plan"]["levels"][0]["choices"]["combine"]["value"], combine);
            for way in ["command line", "C", "Tpetra", "deal.II"] {
                let (found, place) = (&reports[way], format!("{problem}, {way}, {ranks} ranks"));
                // Belos keeps the block triangle, which unke's solver gives up for a cheap factor.
                let (expected, choices) = if problem == "saddle-point" && way != "Tpetra" {
                    (&solved, ["subdomains", "local_solver"].as_slice())
                } else {
                    assert!(problem == "saddle-point" || planned == solved, "{place}");
                    (&planned, choices)
                };
                if ranks == 1 {
                    assert_eq!(method(found), method(expected), "{place}");
                    continue;
                }
                // Aggregates, and the sweeps over them, follow the ranks, in a flow's parts too.
                assert_eq!(found["plan"]["diagnosis"], expected["plan"]["diagnosis"], "{place}");
                for choice in choices {
                    let [found, expected] =
                        [found, expected].map(|it| &it["plan"]["levels"][0]["choices"][choice]);
                    assert!(found == expected && found.is_object(), "{place}: {found}");
                }
                let [found, alone] = [found, expected].map(|it| it["iterations"].as_u64().unwrap());
                assert!(4 * found <= 5 * alone, "{place}: {found} iterations against {alone}");
            }
        }
    }
}
