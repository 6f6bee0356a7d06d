"""Start the C runner on a binary and some tests, and read what it found.

The layouts here are those of `runtime/runtime.h`.
"""

import os
import struct
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from farmlake.corpus.subject import Test
from farmlake.errors import BadInput, CompileError
from farmlake.execution import native, sandbox
from farmlake.execution.binary import Binary
from farmlake.execution.outcome import Ending, Outcome, digest

_DOES_NOT_LOAD, _OVER_BUDGET = 2, 3
_WORD = 8
_JOB_WORDS, _TEST_WORDS, _RESULT_WORDS = 6, 5, 6
_LONGEST_ARGUMENTS = 1 << 20
# Wall time is only a backstop, for a program that gets round every other limit.
_SPARE_SECONDS, _WALL_FACTOR = 600, 20


class OverBudget(BadInput):
    """The runs need more CPU time than they were given. There is no partial result."""

    @classmethod
    def of(cls, cpu_budget: float) -> "OverBudget":
        return cls(f"needs more than its budget of {cpu_budget:g} CPU seconds")


@dataclass(frozen=True)
class Results:
    originals: list[Outcome]
    verdicts: NDArray[np.uint8]
    """By test, then by mutant in the binary's order; so are `steps`."""
    steps: NDArray[np.uint64]
    hits: NDArray[np.uint64]
    """By test, then by site."""
    runs: int
    forked_runs: int
    cpu_seconds: float


@dataclass(frozen=True)
class RunOptions:
    cpu_budget: float = 60
    exit_status_counts: bool = False
    in_process: bool = True
    """Reset one process between mutants where that is safe, rather than fork for each."""


def run(
    binary: Binary, tests: Sequence[Test], step_budgets: Sequence[int], options: RunOptions
) -> Results:
    rows, sites, columns = len(tests), len(binary.sites), len(binary.impure)
    words = [rows * _RESULT_WORDS, rows * sites, rows * columns]
    with tempfile.TemporaryDirectory(prefix="farmlake-") as scratch:
        job, results, work = (Path(scratch, name) for name in ("job", "results", "work"))
        job.write_bytes(_job(binary, tests, step_budgets, options))
        with results.open("wb") as file:
            file.truncate(_WORD * sum(words) + rows * columns + 1)
        work.mkdir()
        command = [native.program("runner"), binary.path, job, results, *binary.libraries]
        digests = _supervise(list(map(str, command)), work, options)
        data = results.read_bytes()
    heads, hits, steps = np.split(np.frombuffer(data, np.uint64, sum(words)), np.cumsum(words[:2]))
    verdicts = np.frombuffer(data, np.uint8, rows * columns, _WORD * sum(words))
    per_test = heads.reshape(rows, _RESULT_WORDS).tolist()
    return Results(
        [Outcome(Ending(r[0]), r[1], r[2], d) for r, d in zip(per_test, digests, strict=True)],
        verdicts.reshape(rows, columns)[:, 1:],
        steps.reshape(rows, columns)[:, 1:],
        hits.reshape(rows, sites),
        sum(row[3] for row in per_test),
        sum(row[4] for row in per_test),
        sum(row[5] for row in per_test) / 1e6,
    )


def _job(
    binary: Binary, tests: Sequence[Test], budgets: Sequence[int], options: RunOptions
) -> bytes:
    counts = [len(site) for site in binary.sites]
    firsts = accumulate(counts, initial=1)
    sites = b"".join(struct.pack("=2I", *pair) for pair in zip(firsts, counts, strict=False))
    tables = sites + bytes(binary.impure)
    head = [len(tests), len(counts), sum(counts), options.in_process and binary.can_share_process]
    head += [options.exit_status_counts, int(min(options.cpu_budget, 1e9) * 1e6)]
    offset = _WORD * (_JOB_WORDS + _TEST_WORDS * len(tests)) + len(tables)
    texts = []
    for test, budget in zip(tests, budgets, strict=True):
        arguments = b"".join(os.fsencode(word) + b"\0" for word in ("program", *test.args))
        if len(arguments) > _LONGEST_ARGUMENTS:
            raise BadInput(f"test {test.test_id} has more than 1 MB of arguments")
        head += [offset, len(test.stdin), offset + len(test.stdin), 1 + len(test.args), budget]
        texts += [test.stdin, arguments]
        offset += len(test.stdin) + len(arguments)
    return b"".join([struct.pack(f"={len(head)}Q", *head), tables, *texts])


def _supervise(command: list[str], work: Path, options: RunOptions) -> list[bytes]:
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            command,
            cwd=work,
            env={},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            start_new_session=True,
        ) as process,
    ):
        assert process.stdout is not None
        seconds = min(_SPARE_SECONDS + _WALL_FACTOR * options.cpu_budget, threading.TIMEOUT_MAX)
        backstop = threading.Timer(seconds, process.kill)
        backstop.start()
        try:
            digests = list(_output_digests(process.stdout))
            status = process.wait()
        finally:
            backstop.cancel()
            process.kill()  # each process of the runner dies with its parent
        errors.seek(0)
        message = errors.read(4096).decode(errors="replace").replace(f"{command[1]}: ", "").strip()
    if status == _OVER_BUDGET:
        raise OverBudget.of(options.cpu_budget)
    if status == _DOES_NOT_LOAD:
        raise CompileError(f"the program does not link: {message}")
    if status == sandbox.SANDBOX_FAILED and ("Landlock" in message or "seccomp" in message):
        raise sandbox.unavailable(message)
    if status != 0:
        raise BadInput(f"the program cannot be run: {message or f'the runner ended with {status}'}")
    return digests


def _output_digests(report: IO[bytes]) -> Iterator[bytes]:
    while len(header := report.read(_WORD)) == _WORD:
        yield digest(report.read(struct.unpack("=Q", header)[0]))
