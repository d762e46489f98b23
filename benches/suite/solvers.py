"""Runs one solver on one problem, and checks its solution apart from it."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sparse
from problems import Array, Problem

CORES = len(os.sched_getaffinity(0))
UNKE = "build/cargo/unke"


@dataclass
class Run:
    iterations: int
    setup_seconds: float
    solve_seconds: float
    residual: float
    report: dict[str, Any] = field(repr=False)

    @classmethod
    def of(cls, report: dict[str, Any], residual: float) -> "Run":
        times = report["setup_seconds"], report["solve_seconds"]
        return cls(report["iterations"], *times, residual, report)

    @property
    def seconds(self) -> float:
        return self.setup_seconds + self.solve_seconds


def mpirun(ranks: int, *options: str) -> list[str]:
    return ["scripts/mpirun", "-np", str(ranks), *options]


def report_of(command: list[str]) -> dict[str, Any] | None:
    """The JSON on the last line that the command prints, if it gets that far."""
    print(" ".join(command), file=sys.stderr)
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    lines = [line[line.index("{") :] for line in done.stdout.splitlines() if line.endswith("}")]
    print("   ", lines[-1] if lines else done.stderr[-500:], file=sys.stderr)
    try:
        return json.loads(lines[-1]) if lines else None
    except ValueError:  # C prints a residual that is no number in a way of its own.
        return None


def true_residual(problem: Problem, solution: Array) -> float:
    rhs = np.load(problem.folder() / "vectors.npz")["rhs"]
    matrix = sparse.load_npz(problem.folder() / "A.npz")
    return float(np.linalg.norm(rhs - matrix @ solution) / np.linalg.norm(rhs))


def unke_command(problem: Problem, *flags: str, coordinates: bool = True) -> list[str]:
    folder = problem.folder()
    files = [f"{folder}/A.mtx", f"--rhs={folder}/b.mtx", f"--output={folder}/x.mtx"]
    files += [f"--coordinates={folder}/xyz.mtx"] * coordinates
    return [UNKE, "solve", *files, f"--tol={problem.tolerance}", "--json", *flags]


def unke(problem: Problem, *flags: str, coordinates: bool = True) -> Run:
    """One process, which takes a thread for each core. Anything but a solution is an error."""
    report = report_of(unke_command(problem, *flags, coordinates=coordinates))
    if report is None:
        raise RuntimeError(f"unke failed on {problem}")
    residual = true_residual(problem, np.loadtxt(problem.folder() / "x.mtx", skiprows=2))
    if report["converged"] and not residual <= 1.05 * problem.tolerance:
        raise RuntimeError(f"unke claims to have solved {problem}, but leaves {residual:.1e}")
    return Run.of(report, residual)


def driver(library: str, ranks: int, flags: str) -> Run:
    """The Stratimikos application, which computes its own true residual."""
    report = report_of(mpirun(ranks) + [f"build/bin/driver_{library}", *flags.split()])
    if report is None or not report["relative_residual"] < 1e-6:
        raise RuntimeError(f"{library} failed with {flags}")
    return Run.of(report, report["relative_residual"])
