"""unke beside its rivals, on the engineering systems of models.py."""

import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean, median

import matplotlib.pyplot as plt
import numpy as np
import solvers
from scipy.io import mmread
from solvers import CORES, UNKE, Run
from tables import ROUNDS, Table, ratio, seconds, time_and_iterations

# It has NGSolve, Pardiso and PyAMG, which Debian does not, and our package.
PYTHON = "build/models/bin/python"
STRATIMIKOS, AMGCL = "build/bin/race_stratimikos", "build/bin/race_amgcl"

# A contender is a library and its setting. The fastest setting of each library counts.
LIBRARIES = ["MueLu", "AMGCL", "BoomerAMG", "GAMG", "Pardiso"]
SOLID = ["MueLu", "AMGCL ilu", "GAMG", "Pardiso"]
SCALAR = ["MueLu", "MueLu drop", "AMGCL spai", "AMGCL ilu"]
SCALAR += ["BoomerAMG", "BoomerAMG aggressive", "GAMG sor"]
RIVALS = {
    **dict.fromkeys(["bracket-p1", "bracket-p2", "vessel", "mount"], SOLID),
    **dict.fromkeys(["heat", "reservoir", "ice"], SCALAR),
    "transport": ["MueLu", "AMGCL ilu", "BoomerAMG"],
    "cube": SOLID,
}
# The Stratimikos application takes no fields or gradient, so the command line runs on the ranks.
SPECIALISTS = {
    **{model: ["fieldsplit", "Pardiso"] for model in ("stokes", "navier-stokes")},
    "eddy": ["AMS", "Pardiso"],
    "acoustics": ["Pardiso"],
}
OURS = ["unke", "command line"]

# A run is stopped after so many seconds, reading included, and is not repeated if it is so many
# times slower than the best rival's.
PATIENCE, SPECIALISTS_PATIENCE = 15, 60
OUTCLASSED = 1.5


def folder_of(model: str, size: int = 1) -> Path:
    folder = Path(f"build/problems/{model}-{size}")
    if not all((folder / name).exists() for name in ("A.npz", "rhs.mtx")):
        subprocess.check_call([PYTHON, "-B", "benches/suite/models.py", model, str(size), folder])
    return folder


def command(contender: str, folder: Path) -> list[str]:
    ranks, rivals = solvers.mpirun(CORES), ["-B", "benches/suite/rivals.py", str(folder), contender]
    match contender.split():
        case ["unke"] if folder.name.rpartition("-")[0] in SPECIALISTS:
            return [*ranks, *command("command line", folder)]
        case ["unke"]:
            return [*ranks, STRATIMIKOS, str(folder), "Unke"]
        case ["command", "line"]:
            flags = ["rhs", "coordinates", "fields", "gradient", "vertices"]
            files = [f"--{it}={path}" for it in flags if (path := folder / f"{it}.mtx").exists()]
            return [UNKE, "solve", f"{folder}/A.mtx", *files, "--json"]
        case ["MueLu", *lists]:
            files = [f"benches/race/{name}.xml" for name in lists]
            return [*ranks, STRATIMIKOS, str(folder), "MueLu", *files]
        case ["AMGCL", smoother]:
            return [AMGCL, str(folder), smoother]
        case ["Pardiso"] | ["Python"] | ["PyAMG", *_]:
            return [PYTHON, *rivals]
        case _:
            return [*ranks, sys.executable, *rivals]


def timed(words: list[str], patience: int) -> Run | None:
    """None without a solution in time. CG's recurrence drifts a little from the true residual."""
    report = solvers.report_of(["timeout", str(patience), *words])
    solved = report is not None and report["relative_residual"] <= 2e-8
    return Run.of(report, report["relative_residual"]) if report and solved else None


def solved(words: list[str]) -> Run:
    if run := timed(words, 600):
        return run
    raise RuntimeError(f"no solution from {' '.join(words)}")


def contest(commands: dict[str, list[str]], ours: list[str], patience: int) -> dict[str, list[Run]]:
    """The runs of unke, and those of each rival that solves the system."""
    rivals = [name for name in commands if name not in ours]
    runs = {name: [run] for name in rivals if (run := timed(commands[name], patience))}
    fastest = min(own[0].seconds for own in runs.values())
    close = [name for name, own in runs.items() if own[0].seconds < OUTCLASSED * fastest]
    for turn in range(ROUNDS):
        for name in ours + close * (turn > 0):
            runs.setdefault(name, []).append(solved(commands[name]))
    return runs


def race(model: str, rivals: list[str], patience: int) -> dict[str, list[Run]]:
    """The fastest setting of each library."""
    folder = folder_of(model)
    rivals = [name for name in rivals if "AMGCL" not in name or Path(AMGCL).exists()]
    runs = contest({name: command(name, folder) for name in OURS + rivals}, OURS, patience)
    slowest_first = sorted(runs, key=lambda name: -median_seconds(runs[name]))
    return {name if name in OURS else name.split()[0]: runs[name] for name in slowest_first}


def median_seconds(runs: list[Run]) -> float:
    return median(map(seconds, runs))


def standing(
    runs: dict[str, list[Run]], rivals: list[str], libraries: list[str]
) -> tuple[dict[str, str], float]:
    """The cells of one system's row, and unke's time over the best rival's."""
    best = min(median_seconds(runs[name]) for name in libraries if name in runs)
    share, tried = median_seconds(runs["unke"]) / best, {name.split()[0] for name in rivals}
    times = {
        name: time_and_iterations(runs[name]) if name in runs else "–" * (name in tried)
        for name in OURS + libraries
    }
    rows = rows_of(runs["command line"][0])
    return {"rows": f"{rows:,}", **times, "ratio": f"{share:.2f}"}, share


def against_rivals() -> Table:
    results = {model: race(model, rivals, PATIENCE) for model, rivals in RIVALS.items()}
    plot(results, Path("docs/performance.png"))
    rows = {model: standing(runs, RIVALS[model], LIBRARIES) for model, runs in results.items()}
    table: Table = [{"system": model, **cells} for model, (cells, _) in rows.items()]
    mean = geometric_mean(share for _, share in rows.values())
    return [*table, {"system": "geometric mean", "ratio": f"{mean:.2f}"}]


def against_specialists() -> Table:
    table: Table = []
    for model, rivals in SPECIALISTS.items():
        runs = race(model, rivals, SPECIALISTS_PATIENCE)
        cells, _ = standing(runs, rivals, ["fieldsplit", "AMS", "Pardiso"])
        table.append({"system": model, **cells})
    return table


def interfaces() -> Table:
    table: Table = []
    for model, settings in ("bracket-p1", []), ("heat", ["GAMG sor", "PyAMG classical"]):
        names = ["PETSc", "GAMG", "Python", "command line", "PyAMG", *settings]
        rounds = [
            [solved(command(name, folder_of(model))) for name in names] for _ in range(ROUNDS)
        ]
        runs = {name: list(own) for name, *own in zip(names, *rounds, strict=True)}
        slowest_first = sorted(names, key=lambda name: -median_seconds(runs[name]))
        best = {name if name in OURS else name.split()[0]: runs[name] for name in slowest_first}
        pairs = [("PETSc", "GAMG"), ("Python", "command line"), ("Python", "PyAMG")]
        shares = {
            f"{it} over {other}": f"{ratio(best[it], best[other]):.2f}" for it, other in pairs
        }
        table.append({"system": model, **shares})
    return table


def plot(results: dict[str, dict[str, list[Run]]], path: Path) -> None:
    figure, panels = plt.subplots(3, 3, figsize=(10, 5), layout="constrained")
    for panel, (model, runs) in zip(panels.flat, results.items(), strict=True):
        names = [name for name in ["unke", *LIBRARIES] if name in runs]
        times = [median_seconds(runs[name]) for name in names]
        bars = panel.barh(names, times, color=["#d9480f"] + ["#868e96"] * len(LIBRARIES))
        panel.bar_label(bars, [f"{time:.2f} s" for time in times], padding=3)
        panel.set(title=model, xticks=[], xlim=(0, 1.3 * max(times)), ylim=(4.5, -0.5))
        panel.spines[["top", "right", "bottom"]].set_visible(False)
    figure.suptitle(f"Set-up and solve on {CORES} cores")
    figure.savefig(path, dpi=90)


def rows_of(run: Run) -> int:
    return int(run.report["levels"][0]["rows"])


def growth() -> Table:
    table: Table = []
    for model in ("bracket-p1", "heat", "stokes", "eddy"):
        folders = [folder_of(model, size) for size in (1, 8)]
        rounds = [[solved(command("unke", folder)) for folder in folders] for _ in range(ROUNDS)]
        small, large = zip(*rounds, strict=True)
        given, alone = (solved(command("command line", folder)) for folder in folders)
        rows = rows_of(alone)
        table.append(
            {
                "system": model,
                "rows": f"{rows:,}",
                "iterations": large[0].iterations,
                "growth": f"{ratio(large, small) * rows_of(given) / rows:.2f}",
                "bytes a row": f"{alone.report['peak_memory_bytes'] / rows:,.0f}",
            }
        )
    return table


def newton() -> Table:
    words = [*command("unke", folder_of("bracket-p2")), "benches/race/reuse.xml"]
    rounds = [[solved([*words, solves]) for solves in ("1", "10")] for _ in range(ROUNDS)]
    one, ten = zip(*rounds, strict=True)
    return [
        {
            "solves": solves,
            "iterations": runs[0].iterations,
            "set-up, s": f"{median(run.setup_seconds for run in runs):.2f}",
            "solve, s": f"{median(run.solve_seconds for run in runs):.2f}",
            "over one": f"{ratio(runs, one):.1f}",
        }
        for solves, runs in ((1, one), (10, ten))
    ]


def errors() -> Table:
    """The command line's estimate of its error, and the error that a direct solve shows."""
    table: Table = []
    for model in [*RIVALS, *SPECIALISTS]:
        folder = folder_of(model)
        words = [*command("command line", folder), f"--output={folder}/x.mtx"]
        solved([*words, "--subdomains=1", "--tol=1e-10"])
        exact = mmread(folder / "x.mtx").ravel()
        run = solved(words)
        wrong = abs(mmread(folder / "x.mtx").ravel() - exact)
        path = folder / "fields.mtx"
        fields = mmread(path).ravel() if path.exists() else np.zeros(len(exact))
        error = max(
            wrong[fields == it].max() / abs(exact[fields == it]).max() for it in set(fields)
        )
        estimate = run.report["error_estimate"]
        table.append({"system": model, "estimate": f"{estimate:.0e}", "error": f"{error:.0e}"})
    return table
