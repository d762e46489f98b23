//! The `unke` program, with and without mpirun.

use std::path::Path;
use std::process::Command;

use serde_json::Value;
use unke::io::{MatrixMarket, write_matrix_market};
use unke::{Complex64, MultiVector};

use crate::models::brick::Clamped;
use crate::models::stokes::{Flow, Stokes};
use crate::support::*;

pub const RANKS: &[usize] = if cfg!(feature = "mpi") { &[1, 3] } else { &[1] };

pub struct Outcome {
    pub status: i32,
    output: String,
    pub errors: String,
}

impl Outcome {
    #[track_caller]
    pub fn json(&self) -> Value {
        assert_eq!(self.status, 0, "{}{}", self.output, self.errors);
        serde_json::from_str(&self.output).unwrap()
    }
}

/// One rank runs without mpirun.
pub fn unke(folder: &Path, ranks: usize, arguments: &str) -> Outcome {
    let program = env!("CARGO_BIN_EXE_unke");
    let mut command = if ranks == 1 {
        Command::new(program)
    } else {
        with(mpirun(ranks), |command| _ = command.arg(program))
    };
    let output = command.args(arguments.split_whitespace()).current_dir(folder).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome {
        status: output.status.code().unwrap(),
        output: text(output.stdout),
        errors: text(output.stderr),
    }
}

pub fn write_matrix(path: impl AsRef<Path>, rows: &crate::models::Rows<f64>) {
    let entries = (0..rows.ids.len()).flat_map(|row| {
        rows.entries(row)
            .map(move |(column, value)| format!("{} {} {value:e}\n", row + 1, column + 1))
    });
    let header = format!(
        "%%MatrixMarket matrix coordinate real general\n{0} {0} {1}\n",
        rows.ids.len(),
        rows.values.len()
    );
    std::fs::write(path, header + &entries.collect::<String>()).unwrap();
}

fn write_labels(path: impl AsRef<Path>, labels: &[usize]) {
    write_matrix_market(
        path,
        &labels.iter().map(|&label| (label + 1) as f64).collect::<Vec<_>>().into(),
    )
    .unwrap();
}

/// A folder with an elasticity problem `A.mtx`, its `xyz.mtx` and a partition `p.mtx` into 16.
fn plate() -> tempfile::TempDir {
    let (folder, system) =
        (tempfile::tempdir().unwrap(), System::brick(STEEL, 2, 32, Clamped::OneSide, 4));
    write_matrix(folder.path().join("A.mtx"), &system.rows);
    write_matrix_market(
        folder.path().join("xyz.mtx"),
        system.unknowns.coordinates.as_ref().unwrap(),
    )
    .unwrap();
    write_labels(folder.path().join("p.mtx"), system.unknowns.partition.as_ref().unwrap());
    folder
}

/// `‖1 − A x‖ / ‖1‖` from the files alone.
pub fn residual_for_ones(matrix: &Path, solution: &Path) -> f64 {
    let matrix = MatrixMarket::read(matrix).unwrap().to_sparse::<Complex64>().unwrap();
    let x: MultiVector<Complex64> = MatrixMarket::read(solution).unwrap().to_dense().unwrap();
    let squares = matrix.outer_iterator().map(|row| {
        (1.0 - row.iter().map(|(column, value)| value * x.values()[column]).sum::<Complex64>())
            .norm_sqr()
    });
    (squares.sum::<f64>() / matrix.rows() as f64).sqrt()
}

#[test]
fn collection_matrices_reach_a_true_residual_of_1e_8() {
    let Some(matrices) = shared_data("matrices") else { return };
    let folder = tempfile::tempdir().unwrap();
    for name in ["bcsstk13", "sherman3", "young1c", "e05r0000"] {
        let matrix = matrices.join(format!("{name}.mtx"));
        std::fs::copy(&matrix, folder.path().join(name)).unwrap();
        for (&ranks, flags) in
            RANKS.iter().flat_map(|ranks| [(ranks, ""), (ranks, "--subdomains 4")])
        {
            let report =
                unke(folder.path(), ranks, &format!("solve {name} --json --output x.mtx {flags}"))
                    .json();
            let residual = residual_for_ones(&matrix, &folder.path().join("x.mtx"));
            println!(
                "{name} {flags} on {ranks}: {} iterations, residual {residual:.1e}",
                report["iterations"]
            );
            assert!(
                residual <= 1e-8 && (flags.is_empty() || report["levels"][0]["subdomains"] == 4),
                "{name} {flags} on {ranks}: {residual:e}"
            );
        }
    }
    for name in ["plskz362", "jagmesh7", "complex_symmetric_small"] {
        assert_eq!(
            unke(&matrices, 1, &format!("solve {name}.mtx --json")).json()["converged"],
            true
        );
    }
    assert_eq!(
        unke(&matrices, 1, "solve e05r0000.mtx --rhs e05r0000_rhs1.mtx --subdomains 4 --json")
            .json()["converged"],
        true
    );
    assert!(unke(&matrices, 1, "solve integer_problem.mtx").errors.contains("must be square"));
}

#[test]
fn a_gradient_and_its_vertices_bring_the_auxiliary_spaces() {
    use crate::models::eddy::{Edges, Material};
    use crate::models::meshes::Draft;
    let (scratch, draft) = (tempfile::tempdir().unwrap(), Draft::grid(&[10; 3], 0.2));
    let edges =
        Edges::new(&unke::Comm::serial(), &draft.enclosed(&unke::Comm::serial(), |at| at).unwrap())
            .unwrap();
    let iron = Material { reluctivity: 1.0, conductivity: 1.0, magnetization: [0.0; 3] };
    let (folder, rows) = (scratch.path(), edges.rows(|_| iron).0);
    write_matrix(folder.join("A.mtx"), &rows);
    let places = MultiVector::from_fn(draft.points.len(), 3, |at, axis| draft.points[at][axis]);
    write_matrix_market(folder.join("xyz.mtx"), &places).unwrap();
    let count = rows.ids.len();
    let entries =
        (1..).zip(edges.ends()).map(|(row, [a, b])| format!("{row} {a} -1\n{row} {b} 1\n"));
    let header = format!(
        "%%MatrixMarket matrix coordinate integer general\n{count} {} {}\n",
        places.rows(),
        2 * count
    );
    std::fs::write(folder.join("G.mtx"), header + &entries.collect::<String>()).unwrap();
    for &ranks in RANKS {
        let flags = "solve A.mtx --gradient G.mtx --vertices xyz.mtx --json --output x.mtx";
        let report = unke(folder, ranks, flags).json();
        assert_eq!(report["plan"]["parts"][0]["name"], "gradients");
        assert!(report["iterations"].as_u64() <= Some(30), "{report}");
        assert!(residual_for_ones(&folder.join("A.mtx"), &folder.join("x.mtx")) < 1.01e-8);
    }
}

#[test]
fn a_coarse_basis_is_read_and_checked() {
    let (scratch, system) =
        (tempfile::tempdir().unwrap(), crate::aggregation::cells([120, 90, 1], |_, _| 1.0));
    let (folder, rows) = (scratch.path(), system.len());
    write_matrix(folder.join("A.mtx"), &system.rows);
    let entries: String = (0..rows).map(|row| format!("{} {}\n", row + 1, row / 2 + 1)).collect();
    for (name, height) in [("P.mtx", rows), ("tall.mtx", rows + 1)] {
        let header = format!(
            "%%MatrixMarket matrix coordinate pattern general\n{height} {} {rows}\n",
            rows / 2
        );
        std::fs::write(folder.join(name), header + &entries).unwrap();
    }
    for &ranks in RANKS {
        let report =
            unke(folder, ranks, "solve A.mtx --coarse-basis P.mtx --json --output x.mtx").json();
        assert_eq!(report["plan"]["parts"][0]["plan"]["diagnosis"]["rows"], rows / 2);
        assert!(residual_for_ones(&folder.join("A.mtx"), &folder.join("x.mtx")) < 1.01e-8);
        let Outcome { status, errors, .. } =
            unke(folder, ranks, "solve A.mtx --coarse-basis tall.mtx");
        assert!(
            status == 2 && errors.contains("tall.mtx") && errors.contains("10801 rows"),
            "{errors}"
        );
    }
}

#[test]
fn a_schur_complement_is_read_and_checked() {
    let (scratch, system) = (tempfile::tempdir().unwrap(), crate::coupled::darcy(1e-3));
    let (folder, rows) = (scratch.path(), system.len());
    write_matrix(folder.join("A.mtx"), &system.rows);
    for (name, order) in [("S.mtx", rows), ("small.mtx", 7)] {
        write_matrix(
            folder.join(name),
            &assembled(order, (0..order).map(|row| (row, row, 1.0))).rows,
        );
    }
    for &ranks in RANKS {
        std::fs::write(folder.join("list.yaml"), "{Splitting: Given Schur Complement}").unwrap();
        let report =
            unke(folder, ranks, "solve A.mtx --schur S.mtx --params list.yaml --json --tol 1e-6")
                .json();
        assert_eq!(
            (&report["converged"], &report["plan"]["parts"][1]["plan"]["levels"][0]["entries"]),
            (&true.into(), &4096.into())
        );
        let Outcome { status, errors, .. } = unke(folder, ranks, "solve A.mtx --schur small.mtx");
        assert!(
            status == 2 && errors.contains("small.mtx") && errors.contains("7 x 7"),
            "{errors}"
        );
    }
}

#[test]
fn the_plan_is_explained_and_its_list_repeats_the_run() {
    let scratch = plate();
    let folder = scratch.path();
    let solve = "solve A.mtx --coordinates xyz.mtx --krylov cg";
    std::fs::write(folder.join("loud.yaml"), "{Verbose: true}").unwrap();
    for (flags, explains) in [("", false), ("--explain", true), ("--params loud.yaml", true)] {
        let output = unke(folder, 1, &format!("{solve} {flags}")).output;
        assert_eq!(output.contains("factoring is faster than iterating"), explains, "{output}");
    }
    for &ranks in RANKS {
        let [first, again] =
            ["--subdomains 9 --combine symmetric-sweep --save-plan plan.xml", "--params plan.xml"]
                .map(|flags| unke(folder, ranks, &format!("{solve} --json {flags}")).json());
        assert_eq!(first["plan"]["levels"][0]["subdomains"], 9);
        for field in ["iterations", "relative_residual", "levels"] {
            assert_eq!(first[field], again[field]);
        }
    }
    assert_eq!(unke(folder, 1, &format!("{solve} --save-plan no/plan.xml")).status, 2);
}

#[test]
fn the_report_has_its_fields_and_does_not_depend_on_ranks_or_threads() {
    let folder = plate();
    let flags =
        "solve A.mtx --coordinates xyz.mtx --partition p.mtx --krylov cg --json --output x.mtx";
    let report = unke(folder.path(), 1, flags).json();
    let fields: Vec<_> = report.as_object().unwrap().keys().collect();
    assert_eq!(
        fields,
        [
            "converged",
            "iterations",
            "relative_residual",
            "setup_seconds",
            "solve_seconds",
            "condition_estimate",
            "peak_memory_bytes",
            "levels",
            "coarse_space",
            "plan",
            "backward_error",
            "limited_by_rounding",
            "error_estimate",
            "field_errors"
        ]
    );
    assert_eq!(
        report["levels"],
        serde_json::json!([{ "rows": 2048, "subdomains": 16 }, { "rows": 27, "subdomains": 1 }])
    );
    let residual = residual_for_ones(&folder.path().join("A.mtx"), &folder.path().join("x.mtx"));
    assert!((report["relative_residual"].as_f64().unwrap() / residual - 1.0).abs() < 1e-2);
    assert!(
        report["condition_estimate"].as_f64().unwrap() > 4.0
            && report["peak_memory_bytes"].as_u64().unwrap() > 1 << 20
    );
    for &ranks in RANKS {
        let other = unke(folder.path(), ranks, &format!("{flags} --threads 3")).json();
        assert_eq!(
            (&other["iterations"], &other["levels"]),
            (&report["iterations"], &report["levels"])
        );
    }
    let text = unke(folder.path(), 1, "solve A.mtx --subdomains 4");
    assert!(
        text.output.contains("2,048 rows in 4 subdomains")
            && text.output.contains("converged in")
            && text.errors.is_empty()
    );
}

#[test]
fn flags_select_the_method_and_win_over_the_list() {
    let folder = plate();
    std::fs::write(
        folder.path().join("list.yaml"),
        "{FROSch Preconditioner Type: GDSWPreconditioner, Overlap: 3, Stale: 1}",
    )
    .unwrap();
    let run = |flags: &str| {
        let report = unke(
            folder.path(),
            1,
            &format!("solve A.mtx --coordinates xyz.mtx --partition p.mtx --json {flags}"),
        )
        .json();
        (
            report["iterations"].as_u64().unwrap(),
            report["levels"][1]["rows"].as_u64(),
            report["levels"].as_array().unwrap().len(),
        )
    };
    let sizes = ["none", "nicolaides", "rgdsw", "gdsw-star", "gdsw"]
        .map(|space| run(&format!("--coarse-space {space}")).1);
    // Two translations in each of 16 subdomains; three rigid body modes at each of 9 vertices.
    assert_eq!(sizes[..3], [None, Some(32), Some(27)]);
    assert!(sizes[2] < sizes[3] && sizes[3] < sizes[4]);
    let default = run("").0;
    let text = unke(folder.path(), 1, "solve A.mtx --partition p.mtx --combine averaging").output;
    assert!(text.contains("averaging Schwarz") && text.contains("\nconverged"), "{text}");
    for slower in [
        "--overlap 0",
        "--combine additive",
        "--level-combination additive",
        "--levels 1",
        "--tol 1e-11",
    ] {
        assert!(run(slower).0 > default, "{slower}");
    }
    assert!(run("--krylov cg --level-combination multiplicative").0 < run("--krylov cg").0);
    assert_eq!((run("--krylov fgmres").0, run("--levels 3").2), (default, 3));
    assert_eq!(
        run("--params list.yaml"),
        run("--coarse-space gdsw --overlap 3 --level-combination additive")
    );
    assert_eq!(
        run("--params list.yaml --overlap 1 --coarse-space nicolaides"),
        run("--coarse-space nicolaides --level-combination additive")
    );
    for &ranks in RANKS {
        let outcome = unke(folder.path(), ranks, "solve A.mtx --params list.yaml --json");
        assert_eq!(
            (
                outcome.errors.matches("\"Stale\"").count(),
                &outcome.json()["levels"][0]["subdomains"]
            ),
            (1, &ranks.into())
        );
    }
}

#[test]
fn fields_give_a_monolithic_preconditioner() {
    let (folder, stokes) = (tempfile::tempdir().unwrap(), Stokes::taylor_hood(32, Flow::Channel));
    write_matrix(folder.path().join("A.mtx"), &stokes.rows);
    write_matrix_market(folder.path().join("b.mtx"), &stokes.rhs.clone().into()).unwrap();
    write_labels(folder.path().join("f.mtx"), &stokes.fields);
    let iterations = |flags| {
        unke(folder.path(), 1, &format!("solve A.mtx --rhs b.mtx --subdomains 16 --json {flags}"))
            .json()["iterations"]
            .as_u64()
            .unwrap()
    };
    assert!(
        2 * iterations("--fields f.mtx --coarse-space gdsw") < iterations("--coarse-space none")
    );
}

#[test]
fn a_list_composes_a_method_for_fields_that_share_their_nodes() {
    let folder = plate();
    let list =
        "Method: {Block Shape: Lower, Parts: {2: {Smoother: ILU, Coarse Space: Aggregation}}}";
    std::fs::write(folder.path().join("list.yaml"), list).unwrap();
    for &ranks in RANKS {
        let flags = "--dofs-per-node 1,1 --coordinates xyz.mtx --params list.yaml --vtu x.vtu";
        let report = unke(folder.path(), ranks, &format!("solve A.mtx {flags} --json")).json();
        let levels =
            |part: usize| report["plan"]["parts"][part]["plan"]["levels"].as_array().unwrap();
        assert_eq!([0, 1].map(|part| levels(part).len()), [1, 2]);
        assert!(report["converged"] == true && levels(1)[0]["rows"] == 1024);
    }
    for (flags, is_warned) in [("--params list.yaml", true), ("--coarse-space aggregation", false)]
    {
        let flags = format!("--dofs-per-node 1,1 --krylov cg --max-iterations 3 {flags}");
        let errors = unke(folder.path(), 1, &format!("solve A.mtx {flags}")).errors;
        assert_eq!(errors.contains("CG needs a symmetric"), is_warned, "{errors}");
    }
    let refused = unke(folder.path(), 1, "solve A.mtx --dofs-per-node 2,1");
    assert!(
        refused.status == 2 && refused.errors.contains("mismatched sizes"),
        "{}",
        refused.errors
    );
}

#[test]
fn exit_status_tells_bad_input_from_no_convergence() {
    let folder = plate();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    write(
        "singular.mtx",
        "%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n1 1 0\n2 2 0\n3 3 0\n",
    );
    write("nan.mtx", "%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 NaN\n");
    write(
        "huge.mtx",
        "%%MatrixMarket matrix coordinate real general\n2000000000 2000000000 1\n1 1 1\n",
    );
    write("wrong.yaml", "Overlap: many");
    write("x.mtx", "an earlier solution");
    for &ranks in RANKS {
        for (arguments, expected) in [
            ("singular.mtx", "subdomain 0: its matrix of 3 rows is singular"),
            ("nan.mtx", "nan.mtx: line 3"),
            ("huge.mtx", "rows empty"),
            ("absent.mtx", "absent.mtx: cannot read"),
            ("A.mtx --rhs xyz.mtx", "xyz.mtx: mismatched sizes: it has 1024 rows, but needs 2048"),
            ("A.mtx --dofs-per-node 3", "mismatched sizes"),
            ("A.mtx --params wrong.yaml", "\"Overlap\" is \"many\""),
            ("A.mtx --tol -1", "tolerance"),
            ("A.mtx --combine best", "possible values"),
        ] {
            let outcome = unke(folder.path(), ranks, &format!("solve {arguments} --output x.mtx"));
            assert!(
                outcome.status == 2 && outcome.errors.matches(expected).count() == 1,
                "{arguments}: {} {}",
                outcome.status,
                outcome.errors
            );
        }
        let stopped =
            unke(folder.path(), ranks, "solve A.mtx --subdomains 8 --max-iterations 2 --json");
        assert!(
            stopped.status == 1 && stopped.output.contains("\"converged\":false,\"iterations\":2,")
        );
    }
    assert_eq!(
        std::fs::read_to_string(folder.path().join("x.mtx")).unwrap(),
        "an earlier solution"
    );
}

/// A cycle with a tiny diagonal: regular as a whole, but singular on any part.
#[test]
fn where_subdomains_would_fail_the_matrix_is_factored_whole() {
    let (folder, mut rows) = (tempfile::tempdir().unwrap(), crate::models::Rows::new());
    (0..7000).for_each(|row| {
        rows.push(row, [(row, 1e-3), ((row + 1) % 7000, 1.0 + 0.1 * noise(row as usize))])
    });
    write_matrix(folder.path().join("A.mtx"), &rows);
    let report = unke(folder.path(), 1, "solve A.mtx --json").json();
    assert!(
        report["converged"] == true && report["plan"]["method"] == "a direct solve",
        "{report}"
    );
    assert_ne!(unke(folder.path(), 1, "solve A.mtx --subdomains 11").status, 0);
}

#[test]
fn every_real_list_passes_check_and_solves() {
    let Some(lists) = shared_data("lists") else { return };
    let folder = plate();
    let names: Vec<_> = lists
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    assert!(names.len() > 20);
    for name in names {
        assert!(
            unke(&lists, 1, &format!("check {name} --json")).json()["lists"][0]["method"]
                .as_str()
                .unwrap()
                .contains("Schwarz"),
            "{name}"
        );
        std::fs::write(folder.path().join(&name), std::fs::read(lists.join(&name)).unwrap())
            .unwrap();
        assert_eq!(
            unke(
                folder.path(),
                1,
                &format!(
                    "solve A.mtx --coordinates xyz.mtx --partition p.mtx --params {name} --json"
                )
            )
            .json()["converged"],
            true,
            "{name}"
        );
    }
    let report = unke(&lists, 1, "check feddlib__steadyLinElas_Perf__parametersPrec.xml").output;
    assert!(
        report.contains("The nearest known one is \"Reuse: Symbolic Factorization\""),
        "{report}"
    );
}

/// The numbers of the array with this name in a VTU document.
fn vtu_array(document: &roxmltree::Document<'_>, name: &str) -> Vec<f64> {
    let array = document.descendants().find(|node| node.attribute("Name") == Some(name)).unwrap();
    array.text().unwrap().split_whitespace().map(|word| word.parse().unwrap()).collect()
}

#[test]
fn pictures_show_the_iterations_the_solution_and_the_subdomains() {
    let folder = plate();
    let text = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let table = |name: &str| {
        unke::io::MatrixFile::read(folder.path().join(name)).unwrap().to_dense::<f64>().unwrap()
    };
    let solve = "solve A.mtx --coordinates xyz.mtx --json --output x.mtx --plot x.svg --vtu x.vtu";
    for &ranks in RANKS {
        for method in ["--partition p.mtx", "--coarse-space aggregation"] {
            let report = unke(folder.path(), ranks, &format!("{solve} {method}")).json();
            let (svg, vtu) = (text("x.svg"), text("x.vtu"));
            let [plot, grid] = [&svg, &vtu].map(|text| roxmltree::Document::parse(text).unwrap());
            let curves = plot.descendants().filter_map(|node| node.attribute("points"));
            let longest = curves.map(|points| points.split_whitespace().count()).max().unwrap();
            assert_eq!(longest as u64, report["iterations"].as_u64().unwrap() + 1);
            assert!(["reading", "analyzing", "solving"].iter().all(|phase| svg.contains(phase)));

            let in_plane = |name| {
                Vec::from_iter(vtu_array(&grid, name).chunks(3).flat_map(|at| [at[0], at[1]]))
            };
            assert_eq!(in_plane("solution"), table("x.mtx").values());
            assert_eq!(in_plane("Points")[2 * 77 + 1], table("xyz.mtx").column(1)[77]);
            let homes = vtu_array(&grid, "subdomain");
            if method.contains("partition") {
                let from_one = table("p.mtx");
                let given = from_one.values().iter().step_by(from_one.rows() / 1024);
                assert_eq!(homes, Vec::from_iter(given.map(|label| label - 1.0)));
            } else {
                let aggregates = homes.iter().fold(0.0, |most, &home| f64::max(most, home + 1.0));
                assert_eq!(3.0 * aggregates, report["levels"][1]["rows"].as_f64().unwrap());
            }
        }
    }
    assert!(unke(folder.path(), 1, "solve A.mtx --vtu x.vtu").errors.contains("--coordinates"));
}
