"""check.py BUILD: tests the manual on the package that is installed from that CMake build.

A comment before a block of code says what it is:

    <!-- file NAME -->   is saved under that name, in a folder for the page
    <!-- run -->         is run there by the shell
    <!-- from PATH -->   is an excerpt: each line stands, in order, in a source that the tests run
"""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"(?:<!-- (file|run|from) ?(\S*) -->\n)?```(\w+)\n(.*?)```\n", re.DOTALL)
PROGRAMS = {"c", "cpp", "fortran", "python", "rust", "sh"}


def anchors(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page: Path) -> Iterator[str]:
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield f"there is no {path}#{anchor}"


def stale_lines(excerpt: str, source: Path) -> Iterator[str]:
    lines = iter(source.read_text().splitlines())
    for line in excerpt.splitlines():
        code = re.split(r"//|/\*", line)[0].strip()
        if code and not any(code in other for other in lines):
            yield f"{source} does not go on with {code}"


def failing_blocks(page: Path, folder: Path, environment: dict[str, str]) -> Iterator[str]:
    is_doctest = f'"../docs/{page.name}"' in (ROOT / "src/lib.rs").read_text()
    for kind, name, language, code in BLOCK.findall(page.read_text()):
        if kind == "file":
            (folder / name).write_text(code)
        elif kind == "from":
            yield from stale_lines(code, ROOT / name)
        elif kind == "run":
            script = f"mpirun() {{ '{ROOT}/scripts/mpirun' \"$@\"; }}\n{code}"
            command = ["bash", "-euo", "pipefail", "-c", script]
            done = subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, text=True
            )
            if done.returncode != 0:
                yield f"this fails:\n{code}{done.stdout}{done.stderr}"
        elif language in PROGRAMS and not (language == "rust" and is_doctest):
            yield f"nothing tests this:\n{code}"


def install(build: str, prefix: Path) -> dict[str, str]:
    """Returns the environment that docs/installation.md asks for."""
    subprocess.run(
        ["cmake", "--install", build, "--prefix", prefix], check=True, capture_output=True
    )
    libraries = next(prefix.rglob("libunke.so")).parent
    return os.environ | {
        "PATH": f"{prefix}/bin:{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PKG_CONFIG_PATH": f"{libraries}/pkgconfig",
        "LD_LIBRARY_PATH": str(libraries),
    }


def problems(build: str) -> Iterator[str]:
    contents = (ROOT / "book/SUMMARY.md").read_text()
    with TemporaryDirectory() as prefix:
        environment = install(build, Path(prefix))
        for page in [
            ROOT / "README.md",
            *ROOT.glob("docs/*.md"),
            *ROOT.glob("examples/*/README.md"),
        ]:
            name = page.relative_to(ROOT)
            with TemporaryDirectory() as folder:
                found = [*broken_links(page), *failing_blocks(page, Path(folder), environment)]
            if f"({name})" not in contents:
                found.append("it is not in book/SUMMARY.md")
            yield from (f"{name}: {problem}" for problem in found)


if __name__ == "__main__":
    sys.exit("\n".join(problems(sys.argv[1])) or 0)
