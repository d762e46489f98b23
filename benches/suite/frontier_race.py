"""unke beside the experts' methods, on the systems of frontier.py."""

import json
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean

import solvers
from race import PYTHON, SPECIALISTS_PATIENCE, contest, median_seconds, rows_of, solved
from solvers import CORES, UNKE
from tables import Table, time_and_iterations

ONE_FIELD = {
    "rollers": ["GAMG", "GAMG with SOR", "Pardiso"],
    "shell": ["Pardiso"],
    "contact": ["Pardiso"],
    "simp": ["geometric"],
    "vibration": ["Pardiso"],
    "scaled": ["GAMG with SOR"],
    "anisotropy": ["Pardiso"],
    "quartic": ["BoomerAMG below", "Pardiso"],
    "penalty-dg": ["BoomerAMG below"],
    "second-edges": ["AMS below"],
    "grad-div": ["ADS", "Pardiso"],
}
COUPLED = {
    "biot": ["fixed stress"],
    "sinkers": ["pressure mass"],
    "darcy": ["SIMPLE", "Pardiso"],
    "stabilised": ["ILU", "ILU in BiCGStab"],
    "two-phase": ["CPR"],
    "euler": ["ILU", "ILU in BiCGStab"],
    "thermoelastic": ["staggered"],
}
OURS = ["hints", "alone"]
HINTS = "coordinates fields null-space coarse-basis curl gradient vertices schur"


def folder_of(system: str, size: int = 1, *settings: str) -> Path:
    folder = Path("build/problems", "-".join([system, str(size), *settings]))
    if not (folder / "about.json").exists():
        script = "benches/suite/frontier.py"
        subprocess.check_call([PYTHON, "-B", script, system, str(size), folder, *settings])
    return folder


def command(contender: str, folder: Path, ranks: int = CORES) -> list[str]:
    rival = ["-B", "benches/suite/frontier_rivals.py", str(folder), contender]
    if contender == "Pardiso":
        return [PYTHON, *rival]
    if contender not in OURS:
        return [*solvers.mpirun(ranks), sys.executable, *rival]
    names = ["rhs", *(HINTS.split() if contender == "hints" else [])]
    flags = [f"--{name}={path}" for name in names for path in folder.glob(f"{name}.np?")]
    if (dofs := json.loads((folder / "about.json").read_text())["dofs"]) > 1 and len(names) > 1:
        flags.append(f"--dofs-per-node={dofs}")
    return [*solvers.mpirun(ranks), UNKE, "solve", f"{folder}/A.npz", *flags, "--json"]


def against(rivals: dict[str, list[str]]) -> Table:
    table: Table = []
    shares: dict[str, list[float]] = {name: [] for name in OURS}
    for system, names in rivals.items():
        commands = {name: command(name, folder_of(system)) for name in OURS + names}
        runs = contest(commands, OURS, SPECIALISTS_PATIENCE)
        best = min(
            (name for name in names if name in runs), key=lambda it: median_seconds(runs[it])
        )
        for name in OURS:
            shares[name].append(median_seconds(runs[name]) / median_seconds(runs[best]))
        table.append(
            {
                "system": system,
                "rows": f"{rows_of(runs['alone'][0]):,}",
                **{name: time_and_iterations(runs[name]) for name in OURS},
                "best rival": f"{best} {time_and_iterations(runs[best])}",
                **{f"ratio, {name}": f"{shares[name][-1]:.2f}" for name in OURS},
            }
        )
    means = {f"ratio, {name}": f"{geometric_mean(shares[name]):.2f}" for name in OURS}
    return [*table, {"system": "geometric mean", **means}]


def one_field() -> Table:
    return against(ONE_FIELD)


def coupled() -> Table:
    return against(COUPLED)


def robustness() -> Table:
    sweeps = {
        "sinkers": ["contrast=1", "contrast=1e6"],
        "biot": ["mobility=1e-2", "mobility=1e-10"],
        "two-phase": ["days=1", "days=100"],
    }
    table: Table = []
    for system, settings in sweeps.items():
        folder, ends = folder_of(system), [folder_of(system, 1, it) for it in settings]
        runs = {"2 ranks": command("hints", folder), "16 ranks": command("hints", folder, 16)}
        counts = {name: solved(words).iterations for name, words in runs.items()}
        swept = [
            f"{it}: {solved(command('hints', end)).iterations}"
            for it, end in zip(settings, ends, strict=True)
        ]
        table.append({"system": system, **counts, "at the ends of a sweep": "; ".join(swept)})
    return table
