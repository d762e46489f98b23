"""frontier.py NAME SIZE FOLDER [KEY=NUMBER...]: writes a system of a kind that models.py lacks.

Size 1 has 100,000 to 200,000 rows. Each key is an argument of the function with that name.
"""

import sys
from pathlib import Path

import frontier_coupled
import frontier_fields
from frontier_cases import write


def main(name: str, size: str, folder: str, *settings: str) -> None:
    function = name.replace("-", "_")
    make = getattr(frontier_fields, function, None) or getattr(frontier_coupled, function)
    numbers = {key: float(value) for key, value in (it.split("=") for it in settings)}
    write(make(float(size), **numbers), Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
