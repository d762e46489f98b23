"""Runs the parts of the benchmark that are named, or all, and puts their tables into the docs."""

import re
import sys
from collections.abc import Callable
from pathlib import Path

import coarse_spaces
import frontier_race
import peers
import race
import regret
import scaling
from tables import Table, markdown

PARTS: dict[str, Callable[[], Table]] = {
    "race": race.against_rivals,
    "specialists": race.against_specialists,
    "one-field": frontier_race.one_field,
    "coupled": frontier_race.coupled,
    "robustness": frontier_race.robustness,
    "interfaces": race.interfaces,
    "newton": race.newton,
    "errors": race.errors,
    "regret": regret.sweeps,
    "cubes": peers.cubes,
    "frosch": peers.against_frosch,
    "bandwidth": scaling.bandwidth,
    "threads": scaling.threads,
    "growth": race.growth,
    "messages": scaling.messages,
    "contrast": coarse_spaces.contrast,
    "spaces": coarse_spaces.spaces,
}


def publish(part: str, table: str) -> None:
    """Replaces the table that follows the comment `<!-- part -->` on any page."""
    for page in Path("docs").glob("*.md"):
        before, *after = re.split(rf"(?<=<!-- {part} -->\n)(?:\|.*\n)*", page.read_text())
        if after:
            page.write_text(table.join([before, *after]))


def main(parts: list[str]) -> None:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"there is no part {unknown.pop()}; choose from {', '.join(PARTS)}")
    for part in parts or PARTS:
        table = markdown(PARTS[part]())
        print(table, flush=True)
        publish(part, table)


if __name__ == "__main__":
    main(sys.argv[1:])
