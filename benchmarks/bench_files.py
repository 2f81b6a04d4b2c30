"""Files: reading large tables against pandas, and how fast each size limit refuses under a 1 GB memory cap."""

import subprocess
import sys
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas
import xlsxwriter
from measure import cap_memory, report, timed

from lotsmith.data import ReadingNote, load

COSTS = ("--setup-cost", "500", "--holding-cost", "2")


def against_pandas(folder: Path, items: int) -> None:
    """pandas is told the layout and checks nothing, so it is a floor and no rival."""
    months = [f"{2025 + month // 12}-{month % 12 + 1:02}" for month in range(52)]
    names = pandas.Index([f"part {item:06}" for item in range(items)], name="Item")
    frame = pandas.DataFrame(np.random.default_rng(0).integers(0, 200, (items, 52)), names, months)
    wide, long = folder / "wide.csv", folder / "long.csv"
    frame.to_csv(wide)
    frame.reset_index().melt("Item", var_name="Month", value_name="Demand").to_csv(long, index=False)
    readers = {
        wide: lambda: pandas.read_csv(wide, index_col=0),
        long: lambda: pandas.read_csv(long).pivot(index="Item", columns="Month", values="Demand"),
    }
    for path, read in readers.items():
        ours, catalogue = timed(partial(load, path, setup_cost=500, holding_cost=2))
        theirs, table = timed(read)
        assert np.array_equal(catalogue.demand, table.to_numpy())
        report(f"{path.stem} table of {items:,} items by 52 months", f"{ours:.2f} s, {ours / theirs:.1f} times pandas")


def past_the_limits(folder: Path) -> Iterator[tuple[str, list[str | Path]]]:
    with (path := folder / "large.csv").open("wb") as file:
        file.truncate(100_000_001)
    yield "bytes in a file", [path]
    path.write_text("1\n" * 1_500_001)
    yield "rows", [path]
    path.write_text(("1," * 99 + "1\n") * 60_001)
    yield "cells", [path]
    path.write_text("Item,Week,Demand\n" + "".join(f"A{week},{week},1\n" for week in range(1, 4_501)))
    yield "item-periods", [path]
    path.write_text("Week,Demand\n1,5\n9000000,6\n")
    yield "periods with the absent ones", [path, "--missing", "zero"]
    with xlsxwriter.Workbook(path := folder / "large.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1000000", 1)
    yield "cells of a sheet's rectangle", [path]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 150_000_001)
    yield "bytes of a workbook unpacked", [path]


def refusals(folder: Path) -> None:
    for limit, arguments in past_the_limits(folder):
        command = [sys.executable, "-m", "lotsmith.cli", "solve", *arguments, *COSTS]
        seconds, done = timed(partial(subprocess.run, command, capture_output=True, text=True, preexec_fn=cap_memory))
        assert done.returncode == 2, done.stderr
        assert "the limit is" in done.stderr, done.stderr
        report(f"refusing too many {limit}", f"{seconds:.2f} s", "about 1 s", seconds < 1.5)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ReadingNote)
    with tempfile.TemporaryDirectory() as scratch:
        against_pandas(Path(scratch), 10_000)
        refusals(Path(scratch))
