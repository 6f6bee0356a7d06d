"""How `mutate` plus `execute` grow with cores, subjects, tests and the length of a function.

    python benchmarks/scaling.py FOLDER subjects|tests|length
    python benchmarks/scaling.py FOLDER cores --source SOURCE [--only ID_LIST]

`cores` also checks that its two lakes hold the same rows.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

from generated import PROGRAMS, long_function, write_corpus
from measuring import fill_lake, snapshot_of

from farmlake_cli.lake_options import id_list
from feature_store.compare import differences


@dataclass(frozen=True)
class Size:
    seconds: float
    cpu_seconds: float
    own_seconds: float
    """CPU time in the subjects' own work, so that start-up cannot flatter a ratio."""
    peak_bytes: int
    mutants: int


def measure(
    source: Path, lake: Path, only: list[str] | None = None, cores: int | None = None
) -> Size:
    costs = fill_lake(source, lake, only or (), cores)
    del costs["ingest"]
    snapshot = snapshot_of(lake)
    query = "SELECT stage, sum(cpu_seconds) AS spent FROM stages WHERE stage <> 'ingest' GROUP BY 1"
    own = {row["stage"]: round(row["spent"], 2) for row in snapshot.stream(query)}
    size = Size(
        sum(cost.seconds for cost in costs.values()),
        sum(cost.cpu_seconds for cost in costs.values()),
        sum(own.values()),
        max(cost.peak_bytes for cost in costs.values()),
        snapshot.query("SELECT count(*) FROM mutant_runs")[0][0].as_py(),
    )
    print(
        f"{lake.name}: {size.mutants:,} mutants, {size.seconds:.1f} s,"
        f" {size.cpu_seconds:.1f} CPU s, of which {own}; {size.peak_bytes / 2**20:.0f} MB",
        flush=True,
    )
    return size


def compare_cores(folder: Path, source: Path, only: list[str] | None) -> None:
    lakes = {cores: folder / f"cores-{cores}" for cores in (1, 2)}
    one, two = (measure(source, lake, only, cores) for cores, lake in lakes.items())
    print(f"two cores against one: {one.seconds / two.seconds:.2f}x")
    print(f"subjects whose rows differ: {differences(*map(snapshot_of, lakes.values())) or 'none'}")


def compare_sizes(folder: Path, what: str) -> None:
    def corpus(factor: int) -> Path:
        path = folder / f"corpus-{what}-{factor}"
        if what == "subjects":
            return write_corpus(path, PROGRAMS, tests=40, copies=factor)
        if what == "tests":
            return write_corpus(path, PROGRAMS, tests=100 * factor)
        return write_corpus(path, {"long": long_function(20 * factor)}, tests=20)

    small, large = (measure(corpus(factor), folder / f"{what}-{factor}") for factor in (1, 10))
    per, unit = (small.mutants / large.mutants, " a mutant") if what == "length" else (1, "")
    print(
        f"ten times the {what}: {per * large.cpu_seconds / small.cpu_seconds:.2f}x the CPU"
        f" time{unit}, {per * large.own_seconds / small.own_seconds:.2f}x without start-up and"
        f" commits, {large.peak_bytes / small.peak_bytes:.2f}x the memory"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="for the corpora and lakes")
    parser.add_argument("what", nargs="+", choices=("cores", "subjects", "tests", "length"))
    parser.add_argument("--source", type=Path, help="the corpus for `cores`")
    parser.add_argument("--only", metavar="ID_LIST")
    arguments = parser.parse_args()
    if "cores" in arguments.what and not arguments.source:
        parser.error("`cores` needs --source")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for what in arguments.what:
        if what == "cores":
            compare_cores(arguments.folder, arguments.source, id_list(arguments.only))
        else:
            compare_sizes(arguments.folder, what)


if __name__ == "__main__":
    main()
