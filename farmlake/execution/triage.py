"""Run a subject's faulty and fixed programs, to find its usable tests and its fault matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from farmlake.corpus.subject import Subject, Test
from farmlake.execution import binary, runner
from farmlake.execution.outcome import ORIGINAL_STEP_LIMIT, Ending, Outcome
from farmlake.execution.runner import RunOptions
from farmlake.execution.subjects import unpacked


@dataclass(frozen=True)
class TestRun:
    test_id: str
    excluded_reason: str | None
    reveals_fault: bool | None = None
    """None for an excluded test, and for a subject with no fixed version."""
    steps: int | None = None

    __test__ = False  # not a pytest class


@dataclass(frozen=True)
class Baseline:
    """What an unmutated program does on one test."""

    outcome: Outcome
    is_flaky: bool

    def flaw(self, program: str = "the program") -> str | None:
        """Why no verdict can rest on this test, if none can."""
        if self.outcome.ending is Ending.TIMEOUT:
            return f"{program} times out"
        if self.outcome.ending is Ending.FLOOD:
            return f"{program} prints more than 16 MB"
        return f"flaky: {program} does not do the same twice" if self.is_flaky else None


def baselines(
    modules: Sequence[str],
    tests: Sequence[Test],
    flags: Sequence[str],
    options: RunOptions,
    step_limit: int = ORIGINAL_STEP_LIMIT,
) -> list[Baseline]:
    """`modules` are the program's files, from `binary.plain_ir`."""
    with binary.plain(modules, flags) as built:

        def outcomes(some: Sequence[Test]) -> list[Outcome]:
            return runner.run(built, some, [step_limit] * len(some), options).originals

        first = outcomes(tests)
        # With fixed addresses and a clock of steps, only a call beyond plain libc can vary.
        if built.can_share_process:
            return [Baseline(outcome, False) for outcome in first]
        again = iter(outcomes([t for t, o in zip(tests, first, strict=True) if not o.is_endless]))
    return [
        Baseline(o, not o.is_endless and not o.same_as(next(again), options.exit_status_counts))
        for o in first
    ]


def triage(
    subject: Subject,
    exit_status_counts: bool = False,
    cpu_budget: float = 60,
    step_limit: int = ORIGINAL_STEP_LIMIT,
) -> tuple[TestRun, ...]:
    """One result for each of the subject's tests, in their order."""
    options = RunOptions(cpu_budget, exit_status_counts)
    reasons = {test.test_id: test.excluded_reason for test in subject.tests}

    def on_usable_tests(root: Path, file: str, program: str) -> dict[str, Outcome]:
        tests = [test for test in subject.tests if not reasons[test.test_id]]
        module = binary.plain_ir(root, file, subject.flags)
        runs = baselines([module], tests, subject.flags, options, step_limit)
        found = dict(zip(tests, runs, strict=True))
        reasons.update({test.test_id: baseline.flaw(program) for test, baseline in found.items()})
        return {test.test_id: baseline.outcome for test, baseline in found.items()}

    with unpacked(subject) as root:
        faulty = on_usable_tests(root, subject.file, "the unmutated program")
        fixed = subject.fixed_file and on_usable_tests(
            root, subject.fixed_file, "the fixed program"
        )
    return tuple(
        TestRun(test_id, reason)
        if reason
        else TestRun(
            test_id,
            None,
            not faulty[test_id].same_as(fixed[test_id], exit_status_counts) if fixed else None,
            faulty[test_id].steps,
        )
        for test_id, reason in reasons.items()
    )
