//! From the solver lists of Amesos, Ifpack2, Belos, MueLu and Stratimikos to inner solvers.

use super::reader::{Distributed, Reader, number, wrong};
use crate::error::Result;
use crate::local::ListPath;
use crate::parameter_list::{ParameterList, Value};
use crate::{InnerSolver, KrylovMethod, KrylovOptions, Precision};

const DIRECT: InnerSolver = InnerSolver::Direct(Precision::Double);

/// The solvers of Amesos and Amesos2, without prefix, case or underscores.
const DIRECT_NAMES: &[&str] = &[
    "basker",
    "cholmod",
    "csparse",
    "cssmkl",
    "cusolver",
    "dscpack",
    "klu",
    "klu2",
    "lapack",
    "mumps",
    "paraklete",
    "pardiso",
    "pardisomkl",
    "scalapack",
    "shylubasker",
    "strumpack",
    "superlu",
    "superludist",
    "superlumt",
    "tacho",
    "taucs",
    "umfpack",
];

/// Ifpack2's preconditioners that are called as they are, beside its relaxations.
const IFPACK2_OTHERS: &[&str] = &[
    "BLOCKTRIDI",
    "CHEBYSHEV",
    "DIAGONAL",
    "FAST_IC",
    "FAST_ILDL",
    "FAST_ILU",
    "HIPTMAIR",
    "IDENTITY",
    "ILUT",
    "MDF",
    "SCHWARZ",
];
const IFPACK2_NAME: &str =
    "the name of an Ifpack2 preconditioner, such as RILUK, ILUT or CHEBYSHEV";

/// Another package's list, present or not, with its path for messages.
#[derive(Clone)]
struct Foreign<'a> {
    list: Option<&'a ParameterList>,
    path: Vec<String>,
}

pub fn solver(list: &Reader<'_>) -> Result<InnerSolver> {
    let kind = list.text("SolverType")?;
    let own_list =
        || Ok::<_, crate::Error>(Foreign { list: list.foreign(&kind)?, path: list.path_to(&kind) });
    let name_or =
        |default: &str| if list.has("Solver") { list.text("Solver") } else { Ok(default.into()) };
    let host = of_the_host(list);
    match kind.as_str() {
        "Amesos" | "Amesos2" => {
            let expected = "the name of an Amesos or Amesos2 solver, such as Klu, Umfpack or Mumps";
            if DIRECT_NAMES.contains(&direct_name(&name_or("Klu")?).as_str()) {
                let is_single = list.text("Factor Precision")? == "Single";
                Ok(if is_single { InnerSolver::Direct(Precision::Single) } else { DIRECT })
            } else {
                Err(list.wrong("Solver", expected))
            }
        }
        "Ifpack2" => ifpack2(&name_or("RILUK")?, &own_list()?, host)?
            .ok_or_else(|| list.wrong("Solver", IFPACK2_NAME)),
        "Belos" => {
            let (name, settings) = (name_or("GMRES")?, own_list()?);
            let method = method(&name).ok_or_else(|| {
                list.wrong("Solver", "the name of a Belos solver, such as GMRES or CG")
            })?;
            let named = settings.sublist(&name);
            Ok(InnerSolver::Krylov(
                krylov(method, if named.list.is_some() { &named } else { &settings })?,
                None,
            ))
        }
        "MueLu" => {
            let (settings, defaults) = (own_list()?, KrylovOptions::default());
            let options = match settings.list.and_then(|list| list.get("mgridSweeps")) {
                Some(Value::Integer(1)) => return Ok(host),
                Some(&Value::Integer(sweeps @ 2..)) => {
                    KrylovOptions { tolerance: 0.0, max_iterations: sweeps as usize, ..defaults }
                }
                _ => {
                    KrylovOptions { tolerance: settings.number("tol")?.unwrap_or(1e-6), ..defaults }
                }
            };
            Ok(InnerSolver::Krylov(options, Some(Box::new(host))))
        }
        "ThyraPreconditioner" => {
            let settings = own_list()?;
            thyra_preconditioner(&settings, host)?.ok_or_else(|| {
                settings.wrong("Preconditioner Type", "the name of a preconditioner")
            })
        }
        "ThyraSolver" | "Thyra" => thyra_solver(&own_list()?, host),
        // FROSch on a single subdomain is a direct solve.
        _ => Ok(DIRECT),
    }
}

/// The solver of this list, if the host has it and it runs on several ranks.
pub fn distributed_solver(list: &Reader<'_>) -> Result<Option<InnerSolver>> {
    let Distributed { mumps, superlu, muelu } = list.distributed;
    Ok(match list.text("SolverType")?.as_str() {
        "MueLu" if muelu => Some(solver(list)?),
        "Amesos" | "Amesos2" => match direct_name(&list.text("Solver")?).as_str() {
            "mumps" if mumps => Some(of_the_host(list)),
            "superludist" if superlu => Some(of_the_host(list)),
            _ => None,
        },
        _ => None,
    })
}

fn of_the_host(list: &Reader<'_>) -> InnerSolver {
    InnerSolver::Trilinos(ListPath { names: list.path.clone(), list: list.contents() })
}

fn direct_name(name: &str) -> String {
    let name = name.to_lowercase().replace(['_', '-'], "");
    name.trim_start_matches("amesos2").trim_start_matches("amesos").into()
}

/// The Krylov method of a Stratimikos list, or of a list in the style of FROSch's own tests.
pub fn belos_method(list: &ParameterList) -> Option<KrylovMethod> {
    let stratimikos = || {
        let belos = list.sublist("Linear Solver Types").and_then(|types| types.sublist("Belos"));
        (list.text("Linear Solver Type")? == "Belos")
            .then(|| belos.and_then(|belos| belos.text("Solver Type")).unwrap_or("GMRES"))
    };
    method(list.text("Belos Solver Type").or_else(stratimikos)?)
}

/// CG stands for the methods that need a symmetric preconditioner, and GMRES for the others.
fn method(name: &str) -> Option<KrylovMethod> {
    let name = name.to_uppercase();
    let is_any = |names: &[&str]| names.iter().any(|known| name.contains(known));
    if is_any(&["GMRES", "BICGSTAB", "TFQMR", "GCRODR", "LSQR", "FIXED POINT"]) {
        return Some(if name.contains("FLEXIBLE") {
            KrylovMethod::Fgmres
        } else {
            KrylovMethod::Gmres
        });
    }
    is_any(&["CG", "PCPG", "MINRES"]).then_some(KrylovMethod::Cg)
}

fn krylov(method: KrylovMethod, settings: &Foreign<'_>) -> Result<KrylovOptions> {
    let defaults = KrylovOptions::default();
    Ok(KrylovOptions {
        method,
        tolerance: settings.number("Convergence Tolerance")?.unwrap_or(defaults.tolerance),
        max_iterations: settings
            .number("Maximum Iterations")?
            .map_or(defaults.max_iterations, |count| count as usize),
        restart: settings.number("Num Blocks")?.map_or(defaults.restart, |count| count as usize),
    })
}

/// `None` if Ifpack2 has no such preconditioner.
fn ifpack2(name: &str, settings: &Foreign<'_>, host: InnerSolver) -> Result<Option<InnerSolver>> {
    Ok(match name.to_uppercase().replace(' ', "_").as_str() {
        "RILUK" | "RBILUK" | "ILU" => {
            let named = settings.sublist(name);
            let settings = if named.list.is_some() { &named } else { settings };
            Some(InnerSolver::Ilu(
                settings.number("fact: iluk level-of-fill")?.unwrap_or(0.0) as usize
            ))
        }
        "AMESOS2" | "DENSE" | "LAPACK" => Some(DIRECT),
        name => (name.contains("RELAXATION") || IFPACK2_OTHERS.contains(&name)).then_some(host),
    })
}

fn thyra_solver(settings: &Foreign<'_>, host: InnerSolver) -> Result<InnerSolver> {
    match settings.text("Linear Solver Type").unwrap_or("Amesos2") {
        "Amesos" | "Amesos2" => Ok(DIRECT),
        "Belos" => {
            let belos = settings.sublist("Linear Solver Types").sublist("Belos");
            let name = belos.text("Solver Type").unwrap_or("Pseudo Block GMRES");
            let method = method(name)
                .ok_or_else(|| belos.wrong("Solver Type", "the name of a Belos solver"))?;
            let options = krylov(method, &belos.sublist("Solver Types").sublist(name))?;
            Ok(InnerSolver::Krylov(options, thyra_preconditioner(settings, host)?.map(Box::new)))
        }
        _ => Err(settings.wrong("Linear Solver Type", "one of Belos, Amesos, Amesos2")),
    }
}

fn thyra_preconditioner(settings: &Foreign<'_>, host: InnerSolver) -> Result<Option<InnerSolver>> {
    match settings.text("Preconditioner Type").unwrap_or("None") {
        "None" => Ok(None),
        "Ifpack2" => {
            let list = settings.sublist("Preconditioner Types").sublist("Ifpack2");
            let solver = ifpack2(
                list.text("Prec Type").unwrap_or("ILUT"),
                &list.sublist("Ifpack2 Settings"),
                host,
            )?;
            solver.ok_or_else(|| list.wrong("Prec Type", IFPACK2_NAME)).map(Some)
        }
        "FROSch" | "Unke" => Ok(Some(DIRECT)),
        _ => Ok(Some(host)),
    }
}

impl<'a> Foreign<'a> {
    fn sublist(&self, name: &str) -> Self {
        Self {
            list: self.list.and_then(|list| list.sublist(name)),
            path: [&self.path[..], &[name.into()]].concat(),
        }
    }

    fn text(&self, name: &str) -> Option<&'a str> {
        self.list?.text(name)
    }

    fn number(&self, name: &str) -> Result<Option<f64>> {
        let Some(value) = self.list.and_then(|list| list.get(name)) else { return Ok(None) };
        number(value)
            .filter(|&number| number >= 0.0)
            .map(Some)
            .ok_or_else(|| self.wrong(name, "a number from 0"))
    }

    fn wrong(&self, name: &str, expected: &str) -> crate::Error {
        wrong(&self.sublist(name).path, self.list.and_then(|list| list.get(name)), expected)
    }
}
