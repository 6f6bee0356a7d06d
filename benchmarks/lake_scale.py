"""A large generated lake: the memory of `score`, and a one-project query against a full scan.

    python benchmarks/lake_scale.py SEED_LAKE NEW_LAKE [--rows 10000000] [--projects 200]

The mutants of SEED_LAKE's subjects are copied into many projects, and the real `farmlake score`
ranks them with the packaged model. A step whose result NEW_LAKE already has is skipped.
"""

import argparse
import statistics
import subprocess
import sys
import time
from dataclasses import replace
from itertools import cycle

import psutil

from farmlake.selection.strategies import STRATEGIES
from feature_store import delta
from feature_store.frames import ArrowFrames
from feature_store.lake import Lake
from feature_store.publish import log_rows, new_batch_id
from feature_store.query import run_query
from jobs.job import Unit
from jobs.kernel import stored_rows
from schemas.corpus import SUBJECT_SPECS
from schemas.mutation import MUTANTS, SITES
from schemas.stages import STAGE_LOG

_QUERY = """
    SELECT count(*), sum(score), max(rank), sum(line), max(original), max(replacement), max(release)
    FROM ranked_mutants
"""
_PROJECTS_A_BATCH = 20


def generate(seed: Lake, lake: Lake, rows: int, projects: int) -> None:
    source = seed.snapshot()
    ids = source.query("SELECT subject_id FROM subjects WHERE mutants > 0 ORDER BY 1 LIMIT 50")
    tables = (SUBJECT_SPECS, SITES, MUTANTS)
    templates = cycle(
        [{t.name: source.read(t.name, [name]) for t in tables} for name in ids[0].to_pylist()]
    )
    for first in range(0, projects, _PROJECTS_A_BATCH):
        results = []
        for number in range(first, min(projects, first + _PROJECTS_A_BATCH)):
            ranked = 0
            while ranked < rows / projects:
                rows_of = next(templates)
                name = f"project-{number:03}"
                unit = Unit(name, f"{name}-{ranked:06}", "ingest", "generated", source)
                ingested = unit.result(rows={SUBJECT_SPECS.name: rows_of[SUBJECT_SPECS.name]})
                mutants = rows_of[MUTANTS.name].num_rows
                mutated = replace(unit, keys={"ingest": ingested.entry.key}).result(
                    "mutate",
                    {t.name: rows_of[t.name] for t in tables[1:]},
                    counts={"mutants": mutants},
                )
                results += [ingested, mutated]
                ranked += mutants * len(STRATEGIES)
        batch_id = new_batch_id()
        ArrowFrames({t: stored_rows(t, batch_id, results) for t in tables}).append_to(lake)
        lake.append(STAGE_LOG, log_rows(lake, batch_id, [result.entry for result in results]))


def peak_memory(command: list[str]) -> int:
    """The largest sum of resident memory over a process and its children."""
    process, peak = psutil.Popen(command), 0
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.2)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return peak


def timed_query(lake: Lake, sql: str) -> tuple[float, int]:
    """The median of three runs, each opening the tables anew, and the rows it covered."""
    times = []
    for _ in range(3):
        delta.dataset.cache_clear()
        start = time.perf_counter()
        with run_query(lake.snapshot(), sql) as reader:
            rows = reader.read_all()[0][0].as_py()
        times.append(time.perf_counter() - start)
    return statistics.median(times), rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed_lake")
    parser.add_argument("new_lake")
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--projects", type=int, default=200)
    parser.add_argument("--step", choices=("score", "query"), help="only this measurement")
    arguments = parser.parse_args()
    lake = Lake.open(arguments.new_lake, create=True)
    if not lake.snapshot().batches("mutate").num_rows:
        generate(Lake.open(arguments.seed_lake), lake, arguments.rows, arguments.projects)
    if arguments.step != "query":
        peak = peak_memory([sys.executable, "-m", "farmlake_cli", "score", "--lake", lake.uri])
        print(f"score: peak {peak / 1e9:.2f} GB, driver and workers together")
    if arguments.step != "score":
        whole, all_rows = timed_query(lake, _QUERY)
        one, rows = timed_query(lake, f"{_QUERY} WHERE project = 'project-007'")
        print(f"full scan: {whole:.2f} s for {all_rows:,} rows")
        print(f"one project: {one:.2f} s for {rows:,} rows, {one / whole:.3f} of the full scan")


if __name__ == "__main__":
    main()
