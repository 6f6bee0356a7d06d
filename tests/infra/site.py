"""A team's folder, with its farmlake.toml and a small lake."""

import json
from pathlib import Path

from schemas.catalog import TABLES

EXAMPLES = Path(__file__).parents[2] / "examples" / "corpus"
FEW_EXAMPLES = ("max-subarray", "power-of-two", "prime-factors", "triangle")
"""Three to train on; the last is held out."""


def write_site(folder, *parts, benchmark=False):
    if benchmark:
        (folder / "few.txt").write_text("\n".join(FEW_EXAMPLES))
        parts += (f'[benchmarks.examples]\npath = {json.dumps(str(EXAMPLES))}\nonly = "few.txt"',)
    config = folder / "farmlake.toml"
    config.write_text("\n".join(('lake = "lake"', *parts, "")))
    return config


def corrupt_labels(lake, subject_id):
    lake.writable(TABLES["mutant_runs"]).update(
        {"fault_revealing_ratio": "7.0"}, predicate=f"subject_id = '{subject_id}' AND killable"
    )


def doubled_rows(lake):
    """By table, how many published rows repeat a key. Tables with none are left out."""
    snapshot, found = lake.snapshot(), {}
    for table in TABLES.values():
        if table.full_key:
            key = ", ".join(f'"{name}"' for name in table.full_key)
            sql = f"SELECT count(*) - count(DISTINCT ({key})) FROM {table.name}"
            if count := snapshot.query(sql)[0][0].as_py():
                found[table.name] = count
    return found
