//! `unke solve`

use std::path::Path;
use std::time::Instant;

use unke::io::shared::{RowShares, SharedMatrix};
use unke::io::write_matrix_market;
use unke::parameters::{Configuration, NoteKind};
use unke::{Comm, Complex64, Error, ErrorKind, KrylovMethod, MultiVector, Result, Scalar, Solver};

use crate::arguments::Solve;
use crate::history::Recorder;
use crate::input::{Files, System, within};
use crate::plot;
use crate::points::Points;
use crate::progress::Progress;
use crate::report::{Report, fields_of};

/// Returns what to print, and whether the solve converged.
pub fn run(comm: &Comm, arguments: &Solve) -> Result<(String, bool)> {
    let list = arguments.params.as_deref().map(|path| read_list(comm, path)).transpose()?;
    let recorder = arguments.plot.as_ref().map(|_| Recorder::default());
    let progress = Progress::start(comm.rank() == 0, arguments.verbose, recorder.clone());
    on_first_rank(comm, || {
        let Solve { output, save_plan, plot, vtu, .. } = arguments;
        for (path, format) in
            [(output, "Matrix Market"), (save_plan, "XML"), (plot, "SVG"), (vtu, "VTU")]
        {
            path.iter().try_for_each(|path| check_output(path, format, &progress))?;
        }
        Ok(())
    })?;
    let phase = tracing::info_span!("reading").entered();
    let mut matrix = SharedMatrix::read(comm, &arguments.matrix)?;
    let files = on_first_rank(comm, || Files::read(arguments, &mut matrix))?;
    drop(phase);
    let report =
        match comm.any(matrix.file.is_complex() || files.as_ref().is_some_and(Files::is_complex)) {
            true => solve::<Complex64>(comm, arguments, list.as_ref(), (matrix, files), &progress)?,
            false => solve::<f64>(comm, arguments, list.as_ref(), (matrix, files), &progress)?,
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
    (matrix, files): (SharedMatrix, Option<Files>),
    progress: &Progress,
) -> Result<Report> {
    let (mut options, mut krylov) = arguments.method(list, comm.size());
    let system =
        files.map_or(Ok(System::default()), |files| files.into_system::<T>(arguments, list));
    let System { rhs, unknowns } = comm.agree(system)?;
    let points = arguments.vtu.as_ref().and_then(|_| Points::of(&unknowns));
    let shares = RowShares::new(comm, &matrix, &unknowns, &options)?;
    let matrix = shares.matrix::<T>(matrix).map_err(|error| within(&arguments.matrix, error))?;
    let (rhs, unknowns) = (shares.spread(&{ rhs }), shares.unknowns(unknowns)?);
    options.expected_solves = options.expected_solves.max(rhs.columns());

    let start = Instant::now();
    let mut solver = Solver::new(&matrix, &unknowns, &options, &krylov)?;
    let set_up = start.elapsed();
    drop(matrix);
    if krylov.method == KrylovMethod::Cg && fields_of(&solver.plan())["is_symmetric"] == false {
        progress.warn("CG needs a symmetric preconditioner and may not converge; pass --combine symmetric-sweep, --combine additive or --krylov gmres");
    }
    drop(unknowns);
    let mut solution = comm.agree(MultiVector::try_zeros(rhs.rows(), rhs.columns()))?;
    let convergence = solver.solve(&rhs, &mut solution)?;
    krylov.method = solver.krylov_method();
    let report =
        Report::gather(comm, &solver, krylov, convergence, [set_up, start.elapsed() - set_up]);
    report.plan.warnings().iter().for_each(|warning| progress.warn(warning));

    if arguments.output.is_some() || arguments.vtu.is_some() {
        solution = shares.collect_vectors(&solution);
    }
    if let Some(path) = &arguments.output {
        on_first_rank(comm, || write_matrix_market(path, &solution))?;
    }
    if let Some(path) = &arguments.save_plan {
        let save = |xml| std::fs::write(path, xml).map_err(|cause| unwritable(path, cause));
        on_first_rank(comm, || report.plan.to_xml().and_then(save))?;
    }
    if let Some(path) = &arguments.vtu {
        let subdomains = solver.preconditioner().subdomain_of_rows().into_iter();
        let subdomains =
            shares.collect(&Vec::from_iter(subdomains.map(|it| it.map_or(-1.0, |it| it as f64))));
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
