"""Spark against the local engine: the time of the same jobs, and whether their rows are the same.

python benchmarks/engines.py SOURCE FOLDER [--only ID_LIST] [--master 'local[2]']
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

from feature_store.compare import differences
from feature_store.lake import Lake


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source")
    parser.add_argument("folder", type=Path, help="a new folder for the two lakes")
    parser.add_argument("--only")
    parser.add_argument("--master", default="local[2]")
    parser.add_argument("--workers", default="2")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True)
    run = [sys.executable, "-m", "farmlake_cli", "run", arguments.source, "--no-learn"]
    run += ["--only", arguments.only] if arguments.only else []
    engines = {"local": ["--workers", arguments.workers], "spark": ["--master", arguments.master]}
    seconds = {}
    for name, flags in engines.items():
        start = time.perf_counter()
        subprocess.run([*run, "--lake", str(arguments.folder / name), *flags], check=True)
        seconds[name] = time.perf_counter() - start
        print(f"{name}: {seconds[name]:.1f} s, start-up included\n", flush=True)
    print(f"Spark takes {seconds['spark'] / seconds['local']:.2f} times as long")
    local, spark = (Lake.open(arguments.folder / name).snapshot() for name in engines)
    print(f"Subjects whose rows differ, by table: {differences(local, spark) or 'none'}")


if __name__ == "__main__":
    main()
