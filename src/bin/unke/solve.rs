//! `unke solve`

use std::path::Path;
use std::time::Instant;

use unke::io::write_matrix_market;
use unke::parameters::{Configuration, NoteKind};
use unke::{
    Comm, Complex64, Error, ErrorKind, KrylovMethod, Matrix, MultiVector, Result, Scalar, Solver,
};

use crate::arguments::Solve;
use crate::history::Recorder;
use crate::input::{Files, System};
use crate::plot;
use crate::points::Points;
use crate::progress::Progress;
use crate::report::{Report, fields_of};

/// Returns what to print, and whether the solve converged.
pub fn run(comm: &Comm, arguments: &Solve) -> Result<(String, bool)> {
    let list = arguments.params.as_deref().map(|path| read_list(comm, path)).transpose()?;
    let recorder = arguments.plot.as_ref().map(|_| Recorder::default());
    let progress = Progress::start(comm.rank() == 0, arguments.verbose, recorder.clone());
    let files = on_first_rank(comm, || {
        let _phase = tracing::info_span!("reading").entered();
        let Solve { output, save_plan, plot, vtu, .. } = arguments;
        for (path, format) in
            [(output, "Matrix Market"), (save_plan, "XML"), (plot, "SVG"), (vtu, "VTU")]
        {
            path.iter().try_for_each(|path| check_output(path, format, &progress))?;
        }
        Files::read(arguments)
    })?;
    let report = match comm.any(files.as_ref().is_some_and(Files::is_complex)) {
        true => solve::<Complex64>(comm, arguments, list.as_ref(), files, &progress)?,
        false => solve::<f64>(comm, arguments, list.as_ref(), files, &progress)?,
    };
    if let Some((path, recorder)) = arguments.plot.as_ref().zip(recorder) {
        let save = |svg| std::fs::write(path, svg);
        let draw = || plot::draw(&recorder.history(), arguments.tol).and_then(save);
        on_first_rank(comm, || draw().map_err(|cause| unwritable(path, cause)))?;
    }
    let explains = arguments.explain || list.is_some_and(|list| list.verbose);
    let text = match (arguments.json, explains) {
        (true, _) => report.json().to_string(),
        (false, true) => format!("{}\n\n{report}", report.plan),
        (false, false) => report.to_string(),
    };
    Ok((text, report.convergence.converged))
}

fn solve<T: Scalar>(
    comm: &Comm,
    arguments: &Solve,
    list: Option<&Configuration>,
    files: Option<Files>,
    progress: &Progress,
) -> Result<Report> {
    let (mut options, mut krylov) = arguments.method(list, comm.size());
    let first_row = comm.any(files.as_ref().is_some_and(Files::counts_from_one)).into();
    let system = files.map_or(Ok(System::empty()), |files| files.into_system::<T>(arguments, list));
    let System { matrix: rows, rhs, unknowns } = comm.agree(system)?;
    let mut columns = [rhs.columns() as f64];
    comm.max_each(&mut columns);
    options.expected_solves = options.expected_solves.max(columns[0] as usize);
    let rhs = if comm.rank() == 0 { rhs } else { MultiVector::zeros(0, columns[0] as usize) };
    let matrix = Matrix::from_sparse_numbered(comm, rows.view(), first_row)?;
    drop(rows);

    let start = Instant::now();
    let mut solver = Solver::new(&matrix, &unknowns, &options, &krylov)?;
    let set_up = start.elapsed();
    drop(matrix);
    if krylov.method == KrylovMethod::Cg && fields_of(&solver.plan())["is_symmetric"] == false {
        progress.warn("CG needs a symmetric preconditioner and may not converge; pass --combine symmetric-sweep, --combine additive or --krylov gmres");
    }
    let points = Points::of(unknowns).filter(|_| arguments.vtu.is_some());
    let mut solution = comm.agree(MultiVector::try_zeros(rhs.rows(), rhs.columns()))?;
    let convergence = solver.solve(&rhs, &mut solution)?;
    krylov.method = solver.krylov_method();
    let report =
        Report::gather(comm, &solver, krylov, convergence, [set_up, start.elapsed() - set_up]);
    report.plan.warnings().iter().for_each(|warning| progress.warn(warning));

    if let Some(path) = &arguments.output {
        on_first_rank(comm, || write_matrix_market(path, &solution))?;
    }
    if let Some(path) = &arguments.save_plan {
        let save = |xml| std::fs::write(path, xml).map_err(|cause| unwritable(path, cause));
        on_first_rank(comm, || report.plan.to_xml().and_then(save))?;
    }
    if let Some(path) = &arguments.vtu {
        let subdomains = solver.preconditioner().subdomain_of_rows();
        comm.agree(points.map_or(Ok(()), |points| points.write(path, &solution, &subdomains)))?;
    }
    Ok(report)
}

/// The first FROSch list in the file. Its unknown keys are reported here, once.
fn read_list(comm: &Comm, path: &Path) -> Result<Configuration> {
    let mut lists = comm.agree(Configuration::read(path))?;
    if comm.rank() == 0 {
        if lists.len() > 1 {
            eprintln!(
                "unke: warning: {} has {} FROSch lists; using {:?}",
                path.display(),
                lists.len(),
                lists[0].path.join(" > ")
            );
        }
        if lists[0].options.calls_trilinos() {
            eprintln!(
                "unke: warning: the list names a Trilinos preconditioner; direct solves take its place here"
            );
        }
        lists[0]
            .notes
            .iter()
            .filter(|note| note.kind == NoteKind::Unknown)
            .for_each(|note| eprintln!("unke: warning: {note}"));
    }
    Ok(lists.swap_remove(0))
}

fn on_first_rank<R>(comm: &Comm, work: impl FnOnce() -> Result<R>) -> Result<Option<R>> {
    comm.agree((comm.rank() == 0).then(work).transpose())
}

/// Finds a misspelt output path before the solve rather than after it.
fn check_output(output: &Path, format: &str, progress: &Progress) -> Result<()> {
    const UNWRITTEN: [&str; 11] =
        ["csv", "h5", "jpg", "json", "mat", "npy", "npz", "pdf", "png", "yaml", "yml"];
    if UNWRITTEN.iter().any(|other| output.extension().is_some_and(|it| it == *other)) {
        progress.warn(&format!("{} will hold {format}, despite its name", output.display()));
    }
    match output.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        Some(folder) => Err(unwritable(output, format!("there is no folder {}", folder.display()))),
        None => Ok(()),
    }
}

fn unwritable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::File, format!("{}: cannot write it: {cause}", path.display()))
}
