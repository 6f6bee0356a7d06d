"""Run `select` on every faulty program of a corpus, and account for each. Resumes.

    python benchmarks/rank_corpus.py "$FARMLAKE_CODEFLAWS" results.jsonl [--only ID_LIST]

Exits 1 if any program crashed farmlake, or if less than 99% were ranked.
"""

import argparse
import json
import math
import random
import statistics
import sys
import traceback
from collections import Counter
from contextlib import chdir
from dataclasses import replace
from itertools import islice
from pathlib import Path

from measuring import cpu_seconds

import farmlake
from farmlake.corpus.readers import Corpus, open_corpus
from farmlake.corpus.subject import Subject, Unreadable
from farmlake.execution.subjects import unpacked
from farmlake.workbench.parallel import cores, in_processes
from farmlake_cli.lake_options import id_list
from farmlake_cli.progress import progress

SUBJECTS_PER_POOL = 200
LEAST_RANKED = 0.99


def rank_one(subject: Subject | Unreadable) -> dict:
    if isinstance(subject, Unreadable):
        return {"status": "unreadable", "reason": subject.reason}
    started = cpu_seconds()
    try:
        with unpacked(subject) as folder, chdir(folder):
            selection = farmlake.select(subject.file, flags=subject.flags, cache=False, workers=1)
        check(selection)
    except farmlake.BadInput as error:
        return {"status": "refused", "reason": str(error)}
    except Exception:
        return {"status": "crashed", "reason": traceback.format_exc(limit=-3)}
    return {
        "status": "ranked",
        "strategy": selection.strategy,
        "mutants": len(selection),
        "patches": sum(mutant.replacement is not None for mutant in selection),
        "warnings": selection.warnings,
        "cpu_seconds": round(cpu_seconds() - started, 3),
    }


def check(selection: farmlake.Selection) -> None:
    scores = [mutant.score for mutant in selection]
    assert all(map(math.isfinite, scores)), "a score is not a number"
    assert scores == sorted(scores, reverse=True), "the scores are out of order"
    assert len({m.mutant_id for m in selection}) == selection.total, "an id is lost or repeated"
    for mutant in selection:
        if mutant.start_byte is not None:
            on_disk = selection.files[mutant.file].text(mutant.start_byte, mutant.end_byte)
            assert on_disk == mutant.original, f"the offsets of {mutant.mutant_id} do not fit"


def recorded(results: Path) -> dict[str, dict]:
    """Drops a last line that was cut short."""
    whole_lines = results.read_bytes().rpartition(b"\n") if results.exists() else (b"", b"", b"")
    if whole_lines[2]:
        results.write_bytes(b"".join(whole_lines[:2]))
    return {row["subject_id"]: row for row in map(json.loads, whole_lines[0].splitlines())}


def rank_all(corpus: Corpus, ids: list[str], results: Path, workers: int) -> None:
    # Shuffled, so that a run on a folder that is stopped early is a fair sample.
    ids = random.Random(0).sample(ids, len(ids))
    subjects = iter(replace(corpus, folders={name: corpus.folders[name] for name in ids}))
    sources = (replace(s, tests=()) if isinstance(s, Subject) else s for s in subjects)
    with results.open("a", buffering=1) as log, progress("Ranking", len(ids)) as advance:
        while batch := list(islice(sources, SUBJECTS_PER_POOL)):
            for subject, result in in_processes(rank_one, batch, workers):
                if isinstance(result, Exception):  # its worker died
                    result = {"status": "crashed", "reason": str(result)}
                print(json.dumps({"subject_id": subject.subject_id, **result}), file=log)
                advance(1)


def summarise(rows: list[dict], total: int) -> bool:
    counts = Counter(row["status"] for row in rows)
    ranked = [row for row in rows if row["status"] == "ranked"]
    for row in rows:
        if row["status"] != "ranked":
            print(f"{row['subject_id']}: {row['status']}: {' '.join(row['reason'].split())[:300]}")
    print(f"{len(rows):,} of {total:,} programs tried:")
    for status in ("ranked", "refused", "unreadable", "crashed"):
        print(f"  {status}: {counts[status]:,} ({counts[status] / max(len(rows), 1):.2%})")
    if ranked:
        mutants, seconds = ([row[name] for row in ranked] for name in ("mutants", "cpu_seconds"))
        patched = sum(row["patches"] for row in ranked) / sum(mutants)
        print(f"Strategy: {', '.join(sorted({row['strategy'] for row in ranked}))}")
        print(f"Mutants: {sum(mutants):,}, median {statistics.median(mutants):,.0f}", end="; ")
        print(f"{patched:.1%} with a patch")
        print(
            f"CPU seconds a program: median {statistics.median(seconds):.2f}, most {max(seconds)}"
        )
        print(f"Programs with a warning: {sum(bool(row['warnings']) for row in ranked)}")
    return not counts["crashed"] and len(ranked) >= LEAST_RANKED * max(len(rows), 1)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", type=Path)
    parser.add_argument("results", type=Path, help="one JSON line a program, appended to")
    parser.add_argument("--only", help="a file of subject ids, or ids joined by commas")
    parser.add_argument("--workers", type=int, default=cores())
    parser.add_argument("--retry", action="store_true", help="redo what was not ranked")
    parser.add_argument("--summary", action="store_true", help="run nothing; report so far")
    options = parser.parse_args()

    corpus = open_corpus(options.corpus, id_list(options.only))
    if not options.summary:
        earlier = recorded(options.results).items()
        done = {name for name, row in earlier if row["status"] == "ranked" or not options.retry}
        left = [name for name in corpus.subject_ids if name not in done]
        rank_all(corpus, left, options.results, options.workers)
    rows = recorded(options.results)
    tried = [rows[name] for name in corpus.subject_ids if name in rows]
    sys.exit(0 if summarise(tried, len(corpus.subject_ids)) else 1)


if __name__ == "__main__":
    main()
