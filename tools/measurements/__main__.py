"""Measure the tables of docs/measurements again, and rewrite them in place.

    python -m tools.measurements [--check | --list] [NAME ...]

A NAME is a table, a page such as `ofdm`, or one of two groups: `seeded` tables come out the same
every time, and `timed` ones need an idle machine. Without a name, all tables are rewritten, or all
seeded ones checked. Exits with 1 if a table could not be measured, or with --check if one differs.
"""

import argparse
import difflib
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import hilbench
from tools.measurements import GENERATORS
from tools.measurements.pages import FOLDER, MarkedTable, marked_tables, replace
from tools.measurements.scripts import CannotMeasure
from tools.measurements.tables import markdown


def names_of(table: MarkedTable) -> tuple[str, str, str]:
    """Each name that selects the table: its own, its page's and its group's."""
    return table.name, table.page.stem, "timed" if GENERATORS[table.name].timed else "seeded"


def measure(table: MarkedTable, check: bool) -> bool:
    """Rewrite or check one table, and say what happened. Returns whether all is well."""
    began = time.monotonic()
    try:
        measured = markdown(GENERATORS[table.name].rows())
    except (CannotMeasure, hilbench.HilbenchError) as error:
        print(f"{table.name}: NOT MEASURED. {error}", flush=True)
        return False
    same = measured == table.text
    outcome = "unchanged" if same else "DIFFERS" if check else "rewritten"
    print(f"{table.name}: {outcome} ({time.monotonic() - began:.0f} s)", flush=True)
    if check:
        old, new = table.text.splitlines(keepends=True), measured.splitlines(keepends=True)
        sys.stdout.writelines(difflib.unified_diff(old, new, table.page.name, "measured", n=0))
    elif not same:
        replace(table, measured)
    return same or not check


def main(arguments: Sequence[str] | None = None, folder: Path = FOLDER) -> int:
    parser = argparse.ArgumentParser(
        "python -m tools.measurements",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--check", action="store_true", help="show what differs, and write nothing")
    mode.add_argument("--list", action="store_true", help="name each table, its page and its group")
    options = parser.parse_args(arguments)

    try:
        tables = marked_tables(folder)
    except ValueError as error:
        parser.error(str(error))
    if orphans := [table.name for table in tables if table.name not in GENERATORS]:
        parser.error(f"No function in tools/measurements generates {', '.join(orphans)}.")
    known = {"seeded", "timed"} | {name for table in tables for name in names_of(table)}
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"No table, page or group is named {', '.join(unknown)}. See --list.")
    wanted = set(options.names or (["seeded"] if options.check else known))
    chosen = [table for table in tables if wanted.intersection(names_of(table))]

    if options.list:
        for table in chosen:
            print("{:<28}{:<20}{}".format(*names_of(table)))
        return 0
    outcomes = [measure(table, options.check) for table in chosen]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
