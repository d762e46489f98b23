"""How unke uses the machine, and how it grows."""

import subprocess
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import solvers
from problems import Array, Problem, write_dense
from tables import Table, ratio


def bandwidth() -> Table:
    command = "cargo bench --locked --features mpi,bridge,zoltan --bench bandwidth"
    lines = subprocess.check_output(command.split(), text=True).splitlines()
    columns, *rows = (line.split("\t") for line in lines if "\t" in line)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def threads() -> Table:
    table: Table = []
    for problem in (Problem("elasticity", 40), Problem("laplace", 64)):
        rounds = [
            [solvers.unke(problem, "--coarse-space=rgdsw", f"--threads={n}") for n in (1, 2)]
            for _ in range(5)
        ]
        one, two = zip(*rounds, strict=True)
        table.append(
            {
                "problem": problem,
                "set-up on one thread, s": f"{median(run.setup_seconds for run in one):.2f}",
                "speed-up on two": f"{ratio(one, two, lambda run: run.setup_seconds):.2f}",
                "solve on one thread, s": f"{median(run.solve_seconds for run in one):.2f}",
                "on two": f"{ratio(one, two, lambda run: run.solve_seconds):.2f}",
            }
        )
    return table


def messages() -> Table:
    """27 ranks, each a cube of 2³ subdomains of 6³ nodes. The middle one has 26 neighbours."""
    problem, ranks, middle = Problem("elasticity", 36), 27, 13
    boxes = np.indices((36, 36, 36)).reshape(3, -1).T // 6
    partition = problem.folder() / "partition.mtx"
    write_dense(partition, (8 * (boxes // 2 @ (9, 3, 1)) + boxes % 2 @ (4, 2, 1))[:, None])

    def traffic(levels: int, iterations: int) -> Array:
        flags = f"--partition={partition}", f"--levels={levels}", f"--max-iterations={iterations}"
        return monitored(solvers.unke_command(problem, *flags), ranks)

    table: Table = []
    for levels in (1, 2, 3):
        # The difference of two runs leaves the iterations alone.
        few, many = traffic(levels, 2), traffic(levels, 12)
        each = (many - few) / 10
        table.append(
            {
                "levels": levels,
                "messages that the middle rank sends": f"{each[middle, 0]:.0f}",
                "kB": f"{each[middle, 1] / 1e3:.1f}",
                "most that any rank sends": f"{each[:, 0].max():.0f}",
                "most kB": f"{each[:, 1].max() / 1e3:.1f}",
                "reductions": f"{each[middle, 2]:.0f}",
                "the middle rank's in set-up": f"{few[middle, 0] - 2 * each[middle, 0]:.0f}",
                "its kB": f"{(few[middle, 1] - 2 * each[middle, 1]) / 1e3:,.0f}",
            }
        )
    return table


def monitored(command: list[str], ranks: int) -> Array:
    """Each rank's messages, their bytes, and its collective calls, as Open MPI counts them."""
    counts = np.zeros((ranks, 3))
    with tempfile.TemporaryDirectory() as folder:
        settings = {"enable": "2", "enable_output": "3", "filename": f"{folder}/rank"}
        options = [w for k, v in settings.items() for w in ("--mca", f"pml_monitoring_{k}", v)]
        if solvers.report_of(solvers.mpirun(ranks, *options) + command) is None:
            raise RuntimeError("unke failed under Open MPI's monitoring")
        for rank in range(ranks):
            for line in Path(f"{folder}/rank.{rank}.prof").read_text().splitlines():
                match line.split():
                    case ["E", _, _, volume, "bytes", number, *_]:
                        counts[rank, :2] += int(number), int(volume)
                    case ["A2A", _, _, "bytes", number, *_]:
                        counts[rank, 2] += int(number)
    return counts
