"""Checks that the crate's imports point one way: down the layers, and never round a circle.

A file imports another if it names an item that the other defines, by `use` or by a path. Names are
followed through re-exports, which count as imports only where the file uses them too.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

# Highest first. A module may import from those after it. docs/architecture.md gives their jobs.
LAYERS = """
    ffi parameters io multigrid coupling solve preconditioner tree schwarz plan aggregation
    low_order problem coarse local mesh decomposition krylov factor linalg graph comm threads
    memory parameter_list jagged indices scalar error
""".split()  # noqa: SIM905

Name = tuple[str, ...]

COMMENT_OR_STRING = re.compile(r"""'\\?.'|//[^\n]*|"(?:\\.|[^"\\])*\"""", re.DOTALL)
USE = re.compile(r"(\bpub(?:\([^)]*\))?\s+)?\buse\s+([\w:{][^;<]*);")
PATH = re.compile(r"(?<![\w:])\w+(?:::\w+)+")


@dataclass
class Module:
    file: Path
    imports: list[Name] = field(default_factory=list)
    # What each name that a `use` brings in stands for.
    aliases: dict[str, Name] = field(default_factory=dict)


def expand(tree: str) -> Iterator[tuple[Name, str]]:
    """Each path of a `use` tree, with the name that it gets."""
    prefixes: list[Name] = [()]
    path: Name = ()
    for token in re.findall(r"\w+|[{},]", tree + ","):
        if token == "{":
            prefixes.append(prefixes[-1] + path)
        elif token not in ",}":
            path += (token,)
            continue
        elif path:
            whole = prefixes[-1] + (path[: path.index("as")] if "as" in path else path)
            whole = whole[:-1] if whole[-1] == "self" else whole
            yield whole, path[-1] if "as" in path else whole[-1]
        if token == "}":
            prefixes.pop()
        path = ()


def read(file: Path) -> Module:
    module, code = Module(file), COMMENT_OR_STRING.sub("", file.read_text())
    body = USE.sub("", code)
    for visibility, tree in USE.findall(code):
        for path, name in expand(tree):
            module.aliases[name] = path
            if not visibility or re.search(rf"\b{name}\b", body):
                module.imports.append(path)
    module.imports += [tuple(path.split("::")) for path in PATH.findall(body)]
    return module


def definer(modules: dict[Name, Module], start: Name, path: Name) -> Name:
    """The module that defines `path` as seen from `start`; for another crate's item, `start`."""
    here = start
    for index, step in enumerate(path):
        if step in ("crate", "super"):
            here = () if step == "crate" else here[:-1]
        elif (*here, step) in modules:
            here = (*here, step)
        elif step != "self":
            alias = modules[here].aliases.get(step, (step,))
            is_defined_here = alias[0] == step or here == start
            return here if is_defined_here else definer(modules, here, alias + path[index + 1 :])
    return here


def faults(source: Path) -> Iterator[str]:
    modules: dict[Name, Module] = {}
    for file in sorted(source.rglob("*.rs")):
        name = file.relative_to(source).with_suffix("").parts
        if name[0] != "bin":
            modules[name[:-1] if name[-1] in ("mod", "lib") else name] = read(file)
    graph = {
        name: {definer(modules, name, path) for path in module.imports} - {name, ()}
        for name, module in modules.items()
        if name
    }
    if unplaced := {name[0] for name in graph} - set(LAYERS):
        yield f"these modules have no layer in {Path(__file__).name}: {', '.join(sorted(unplaced))}"
    for name, others in graph.items():
        for other in sorted(others):
            if not unplaced and LAYERS.index(other[0]) < LAYERS.index(name[0]):
                yield f"{modules[name].file} imports from a higher layer: {modules[other].file}"
    while True:
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            circle = error.args[1][::-1]
            yield "a circle: " + " -> ".join(str(modules[name].file) for name in circle)
            graph[circle[-2]].remove(circle[-1])
        else:
            return


if __name__ == "__main__":
    found = list(faults(Path(sys.argv[1])))
    sys.exit("\n".join(found) or None)
