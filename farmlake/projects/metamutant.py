"""A project built once with all its chosen mutants, and the running of its tests on each."""

import hashlib
import os
import pickle
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from farmlake.errors import BadInput
from farmlake.execution.matrix import Matrix
from farmlake.execution.outcome import Verdict, step_budget
from farmlake.execution.sandbox import Finished
from farmlake.ir.switchboard import RECORDING
from farmlake.mutation.mutant import Mutant
from farmlake.projects.control import ORIGINAL, UNLIMITED, Control, Readings
from farmlake.projects.instrument import Plan
from farmlake.projects.suites import Check
from farmlake.projects.tree import Snapshot
from farmlake.projects.workspace import Workspace, read_records

STEP_FLOOR = 2_000_000
"""Basic blocks that any run may take: about as long as starting one process."""
ENDLESS_STEPS = 20_000_000
"""Where a test is cut off that is known to hang on the unmutated program."""
TIME_FACTOR, TIME_FLOOR = 10, 2.0
"""The backstop for a mutant that waits, or loops in code that counts no steps."""

_VOLATILE = re.compile(rb"\d\d:\d\d:\d\d(\.\d+)?|\btmp\.\w{10}|\b0x[0-9a-f]{8,}")
_LARGEST_COMPARED = 1 << 20


@dataclass(frozen=True)
class Baseline:
    """What a test does with no mutant."""

    check: Check
    finished: Finished
    readings: Readings
    signs: dict[str, object]
    """Of a test that fails: what was the same in every run, to tell one failure from another."""
    is_flaky: bool

    @property
    def passes(self) -> bool:
        return self.finished.status == 0

    @property
    def step_limit(self) -> int:
        if self.readings.out_of_steps:
            return ENDLESS_STEPS
        return step_budget(self.readings.steps) + STEP_FLOOR

    def without_evidence(self) -> "Baseline":
        """The same test, run on no mutant."""
        infected = np.zeros_like(self.readings.infected)
        return replace(self, readings=replace(self.readings, infected=infected))


class MetaMutant:
    def __init__(self, workspace: Workspace, root: Path, mutants: Sequence[Mutant]) -> None:
        """From now on the workspace's compiler builds these mutants in."""
        self._workspace = workspace
        self.mutant_ids = tuple(mutant.mutant_id for mutant in mutants)
        functions: dict[str, set[str]] = {}
        for mutant in mutants:
            functions.setdefault(mutant.file, set()).add(mutant.function)
        self._plan = Plan(
            root,
            {file: frozenset(names) for file, names in functions.items()},
            {name: number for number, name in enumerate(self.mutant_ids, 1)},
            workspace.state / "grafts",
        )
        self._plan.folder.mkdir()
        self._control = Control(workspace.state / "control", len(mutants))
        self._control.compile_runtime(self._plan.runtime)
        workspace.plan.write_bytes(pickle.dumps(self._plan))
        self._snapshot: Snapshot | None = None

    def review_build(self) -> list[str]:
        """Warnings about mutants that the build left out. It is an error if that is all of them."""
        problems = list(dict.fromkeys(read_records(self._plan.problems)))
        warnings = [f"built without its mutants: {problem}" for problem in problems]
        missing = len(set(self.mutant_ids) - self._plan.built())
        if missing and missing == len(self.mutant_ids):
            cause = "\n".join(problems) or (
                "it did not compile the mutated files"
                if self._workspace.compilations()
                else "it ran no C compiler that farmlake could wrap. Give the build command too, "
                "and let it call $CC, cc, gcc or clang by name, not by path"
            )
            raise BadInput(f"the build holds none of the mutants: {cause}")
        if missing:
            warnings.append(f"{missing} mutants are in no object file, so no test can reach them")
        return warnings

    def baselines(
        self, checks: Iterable[Check], seconds: float, endless: Collection[str] = ()
    ) -> list[Baseline]:
        """Every later run starts from the files as they are now."""
        self._snapshot = self._workspace.snapshot()
        found = []
        for check in checks:
            limit = ENDLESS_STEPS if check.name in endless else UNLIMITED
            first, readings, signs = self._observe(check, RECORDING, limit, seconds)
            is_flaky = False
            for _ in range(0 if first.status is None else 1 if first.status == 0 else 2):
                again, _, others = self._observe(check, ORIGINAL, limit, seconds)
                is_flaky |= (again.status == 0) != (first.status == 0)
                signs = {name: sign for name, sign in signs.items() if others.get(name) == sign}
            found.append(Baseline(check, first, readings, signs, is_flaky))
        return found

    def matrix(
        self,
        baselines: Sequence[Baseline],
        advance: Callable[[int], None],
        first_kill_only: bool = False,
    ) -> Matrix:
        """A test runs only on the mutants that compute another value in it."""
        shape = (len(baselines), len(self.mutant_ids))
        hits = np.array([b.readings.hits for b in baselines], np.uint64).reshape(shape).T
        infected = np.array([b.readings.infected for b in baselines], bool).reshape(shape).T
        reached = np.where(hits > 0, Verdict.NOT_INFECTED, Verdict.NOT_REACHED)
        verdicts = np.where(infected, Verdict.SURVIVED, reached).astype(np.uint8)
        steps = np.zeros_like(hits)
        quickest_first = sorted(range(len(baselines)), key=lambda i: baselines[i].readings.steps)
        runs = 0
        for row in range(len(self.mutant_ids)):
            columns = [column for column in quickest_first if infected[row, column]]
            for column in columns:
                verdict, steps[row, column] = self._verdict(baselines[column], row + 1)
                verdicts[row, column] = verdict
                runs += 1
                if first_kill_only and verdict is not Verdict.SURVIVED:
                    break
            advance(1)
        names = tuple(baseline.check.name for baseline in baselines)
        return Matrix(self.mutant_ids, names, verdicts, hits, steps, runs)

    def _verdict(self, baseline: Baseline, mutant: int) -> tuple[Verdict, int]:
        seconds = baseline.finished.seconds
        if baseline.finished.status is not None:
            seconds = TIME_FACTOR * seconds + TIME_FLOOR
        finished, readings, signs = self._observe(
            baseline.check, mutant, baseline.step_limit, seconds, not baseline.passes
        )
        is_endless = readings.out_of_steps or finished.status is None
        if baseline.passes:
            is_same = finished.status == 0 and not is_endless
        else:
            is_same = all(signs.get(name) == sign for name, sign in baseline.signs.items())
        if is_same:
            verdict = Verdict.SURVIVED
        elif is_endless:
            verdict = Verdict.TIMED_OUT
        elif finished.crashed or readings.unfinished > baseline.readings.unfinished:
            verdict = Verdict.CRASHED
        else:
            verdict = Verdict.WRONG_OUTPUT
        return verdict, max(readings.steps, 0)

    def _observe(
        self, check: Check, active: int, step_limit: int, seconds: float, compare: bool = True
    ) -> tuple[Finished, Readings, dict[str, object]]:
        assert self._snapshot is not None
        self._control.arm(active, step_limit)
        finished = check.run(self._workspace, seconds)
        readings = self._control.read()
        signs: dict[str, object] = {"endless": readings.out_of_steps or finished.status is None}
        if compare and finished.status != 0 and not signs["endless"]:
            # A script's status says little, so the program's own statuses and output count too.
            signs |= {
                "status": finished.status,
                "endings": (readings.unfinished, readings.statuses),
                "output": _digest(finished.output),
                "files": sorted(_digest(_start_of(path)) for path in self._snapshot.written()),
            }
        self._snapshot.restore()
        return finished, readings, signs


def _start_of(path: Path) -> bytes:
    if not os.access(path, os.R_OK):
        return b""
    with path.open("rb") as file:
        return file.read(_LARGEST_COMPARED)


def _digest(output: bytes) -> bytes:
    return hashlib.blake2b(_VOLATILE.sub(b"", output), digest_size=16).digest()
