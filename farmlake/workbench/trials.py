"""Build the user's program, and run it: first as it is, then with each mutant."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import compress

from farmlake.corpus.decoding import unmarked
from farmlake.corpus.subject import Test
from farmlake.errors import BadInput, CompileError
from farmlake.execution import binary, matrix, native, outcome, runner
from farmlake.execution.outcome import ORIGINAL_STEP_LIMIT, Ending, Outcome
from farmlake.mutation.mutant import Mutant
from farmlake.mutation.program import analyse
from farmlake.workbench.choosing import Request
from farmlake.workbench.results import Status, Verdict

REPEATS = 8
"""Of each test, if the program could vary: a test that is a coin toss slips by 1 time in 128."""

_KILLS = {
    outcome.Verdict.WRONG_OUTPUT: Status.KILLED,
    outcome.Verdict.CRASHED: Status.CRASHED,
    outcome.Verdict.TIMED_OUT: Status.TIMED_OUT,
}
_FAULTS = {
    Ending.CRASH: "crashes",
    Ending.TIMEOUT: "times out",
    Ending.FLOOD: "prints more than 16 MB",
}
_SHOWN_FAILURES = 5


class Trials:
    def __init__(self, request: Request, exit_status: bool, cpu_budget: float) -> None:
        self._sources, self._progress = request.sources, request.progress
        self._options = runner.RunOptions(cpu_budget, exit_status)
        self._flags = [flag for source in request.sources.files for flag in source.flags]

    def baseline(self, tests: Sequence[Test]) -> tuple[dict[str, int], dict[str, str], list[str]]:
        """The steps of each usable test, why each other is left out, and warnings."""
        root = self._sources.root
        modules = [
            binary.plain_ir(root, self._sources.name(source.path), source.flags, source.cwd)
            for source in self._sources.files
        ]
        with self._progress("build the test runner (once on a machine)", None):
            native.program("runner")
        with (
            self._progress("test the unmutated program", None),
            self._advising(),
            binary.plain(modules, self._flags) as built,
        ):
            first = self._until_endless(built, tests)
            # With fixed addresses and a clock of steps, only a call beyond plain libc can vary.
            repeats = 0 if built.can_share_process else REPEATS - 1
            flaky = {
                test.test_id
                for _ in range(repeats)
                for test, again in self._outcomes(built, tests).items()
                if not again.same_as(first[test], self._options.exit_status_counts)
            }
        steady = {test: found for test, found in first.items() if test.test_id not in flaky}
        _require_passing(steady)
        if not steady:
            raise BadInput("every test is flaky: the program never does the same twice")
        reason = "flaky: the unmutated program does not do the same twice"
        left_out = {test.test_id: reason for test in tests if test.test_id in flaky}
        warnings = []
        is_silent = all(found.printed(b"") for found in steady.values())
        if is_silent and not self._options.exit_status_counts:
            warnings.append("the program prints nothing; --exit-status compares its exit status")
        return {test.test_id: found.steps for test, found in steady.items()}, left_out, warnings

    def verdicts(
        self, mutants: Sequence[Mutant], tests: Sequence[Test], steps: Mapping[str, int]
    ) -> dict[str, Verdict]:
        if not mutants:
            return {}
        functions = {(mutant.file, mutant.function) for mutant in mutants}
        with self._progress("test", None), self._advising():
            programs = [
                analyse(
                    self._sources.root,
                    self._sources.name(source.path),
                    source.flags,
                    cwd=source.cwd,
                    wanted=lambda info: (info.file, info.name) in functions,
                )
                for source in self._sources.files
            ]
            ids = [mutant.mutant_id for mutant in mutants]
            budgets = [steps[test.test_id] for test in tests]
            found = matrix.execute(programs, ids, tests, budgets, self._flags, self._options)
        rows = zip(ids, found.verdicts.tolist(), found.hits.sum(axis=1).tolist(), strict=True)
        return {mutant_id: verdict_of(found.test_ids, row, hits) for mutant_id, row, hits in rows}

    def _outcomes(self, built: binary.Binary, tests: Sequence[Test]) -> dict[Test, Outcome]:
        results = runner.run(built, tests, [ORIGINAL_STEP_LIMIT] * len(tests), self._options)
        return dict(zip(tests, results.originals, strict=True))

    def _until_endless(self, built: binary.Binary, tests: Sequence[Test]) -> dict[Test, Outcome]:
        """In growing batches, so that a program that hangs is not waited for on every test."""
        found: dict[Test, Outcome] = {}
        while len(found) < len(tests):
            found |= self._outcomes(built, tests[len(found) : 4 * len(found) + 1])
            if any(result.is_endless for result in found.values()):
                _require_passing(found)
        return found

    @contextmanager
    def _advising(self) -> Iterator[None]:
        try:
            yield
        except runner.OverBudget as error:
            raise BadInput(f"the run {error}: raise --budget, or lower --top") from error
        except CompileError as error:
            if "does not link" not in str(error):
                raise
            raise CompileError(
                f"{str(error).strip()}\nName every C file of one program, with its `main`, "
                "and its libraries after `--`, as in `-- -lz`."
            ) from error


def _require_passing(outcomes: Mapping[Test, Outcome]) -> None:
    failures = []
    for test, found in outcomes.items():
        if found.ending in _FAULTS:
            failures.append(f"test {test.test_id} {_FAULTS[found.ending]}")
        elif test.expected is not None and not _prints(found, test.expected):
            failures.append(f"test {test.test_id} does not print its expected output")
    if failures:
        more = len(failures) - _SHOWN_FAILURES
        shown = "; ".join(failures[:_SHOWN_FAILURES]) + (f"; and {more} more" if more > 0 else "")
        raise BadInput(f"the suite fails on the unmutated program, so no mutant was run: {shown}")


def _prints(found: Outcome, expected: bytes) -> bool:
    """A byte-order mark is the program's, or that of the editor that saved the file."""
    return found.printed(expected) or found.printed(unmarked(expected))


def verdict_of(tests: Sequence[str], row: list[int], hits: int) -> Verdict:
    def beyond(level: outcome.Verdict) -> tuple[str, ...]:
        return tuple(compress(tests, (verdict > level for verdict in row)))

    reached = beyond(outcome.Verdict.NOT_REACHED)
    missed = Status.SURVIVED if reached else Status.NOT_REACHED
    status = next((status for kill, status in _KILLS.items() if kill in row), missed)
    infected = beyond(outcome.Verdict.NOT_INFECTED)
    return Verdict(status, beyond(outcome.Verdict.SURVIVED), reached, infected, hits)
