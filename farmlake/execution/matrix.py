"""The kill matrix of a program's mutants, from meta-mutant binaries."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from farmlake.corpus.subject import Test
from farmlake.errors import BadInput
from farmlake.execution import binary, runner
from farmlake.execution.outcome import Verdict, step_budget
from farmlake.execution.runner import OverBudget, RunOptions
from farmlake.ir.module import Site
from farmlake.mutation.program import Candidate, Program

# Steps of the original over a whole test suite, above which more compiling pays for itself.
OPTIMISE_ABOVE_STEPS = 100_000
SPLIT_ABOVE_STEPS = 1_000_000
_STEPS_TO_PAY_A_BUILD = 60_000
_MOST_BINARIES = 24
_HOPELESS = 3
"""Give up once the binaries so far have taken this many times their share of the budget."""


@dataclass(frozen=True)
class Matrix:
    """Each array is by mutant, then by test."""

    mutant_ids: tuple[str, ...]
    test_ids: tuple[str, ...]
    verdicts: NDArray[np.uint8]
    hits: NDArray[np.uint64]
    """How often the original evaluates the mutant's expression."""
    steps: NDArray[np.uint64]
    runs: int = 0
    """Of the program, in all; every other verdict followed from one of them."""

    @property
    def kills(self) -> NDArray[np.bool_]:
        return self.verdicts >= Verdict.WRONG_OUTPUT

    @classmethod
    def join(cls, shards: Sequence["Matrix"]) -> "Matrix":
        """Shards have the same mutants and different tests."""
        return cls(
            shards[0].mutant_ids,
            tuple(test for shard in shards for test in shard.test_ids),
            np.hstack([shard.verdicts for shard in shards]),
            np.hstack([shard.hits for shard in shards]),
            np.hstack([shard.steps for shard in shards]),
            sum(shard.runs for shard in shards),
        )


def candidates_named(programs: Sequence[Program], mutant_ids: Collection[str]) -> list[Candidate]:
    wanted = set(mutant_ids)
    found = [c for program in programs for c in program.candidates if c.mutant_id in wanted]
    if missing := wanted - {candidate.mutant_id for candidate in found}:
        raise BadInput(f"the source no longer has mutant {min(missing)}: mutate it again")
    return found


def execute(
    programs: Sequence[Program],
    mutant_ids: Sequence[str],
    tests: Sequence[Test],
    original_steps: Sequence[int],
    flags: Sequence[str] = (),
    options: RunOptions = RunOptions(),  # noqa: B008 (frozen)
    suite_steps: int | None = None,
) -> Matrix:
    """Run the mutants of one program, made of these files, on tests that the original finishes.

    Give each shard of a test suite the steps of the whole, so that all run the same binaries.
    """
    suite_steps = sum(original_steps) if suite_steps is None else suite_steps
    groups = _split(candidates_named(programs, mutant_ids), suite_steps)
    fast, inline = suite_steps > OPTIMISE_ABOVE_STEPS, suite_steps > SPLIT_ABOVE_STEPS
    budgets = list(map(step_budget, original_steps))
    rows = {mutant_id: row for row, mutant_id in enumerate(mutant_ids)}
    verdicts = np.zeros((len(mutant_ids), len(tests)), np.uint8)
    hits, steps = np.zeros((2, *verdicts.shape), np.uint64)
    runs, spent = 0, 0.0
    for done, group in enumerate(groups, 1):
        allowed = options.cpu_budget * min(1, _HOPELESS * done / len(groups))
        with binary.meta_mutant(programs, group, flags, fast, inline) as built:
            try:
                results = runner.run(
                    built, tests, budgets, replace(options, cpu_budget=max(allowed - spent, 0))
                )
            except OverBudget:
                raise OverBudget.of(options.cpu_budget) from None
        own = [rows[mutant_id] for ids in built.sites for mutant_id in ids]
        verdicts[own], steps[own] = results.verdicts.T, results.steps.T
        hits[own] = np.repeat(results.hits.T, list(map(len, built.sites)), axis=0)
        runs, spent = runs + results.runs, spent + results.cpu_seconds
    test_ids = tuple(test.test_id for test in tests)
    return Matrix(tuple(mutant_ids), test_ids, verdicts, hits, steps, runs)


def _split(candidates: list[Candidate], suite_steps: int) -> list[list[Candidate]]:
    """The mutants of each binary.

    Asking at every site whether it is active takes most of a long run. So sites are dealt out in
    turn to several binaries, each of which runs the others' sites as plain code.
    """
    if suite_steps <= SPLIT_ABOVE_STEPS:
        return [candidates]
    # A site of a shared header is in several files, and goes by its first mutant in all of them.
    names: dict[Site, str] = {}
    numbers: dict[str, int] = {}
    count = min(isqrt(suite_steps // _STEPS_TO_PAY_A_BUILD), _MOST_BINARIES)
    groups: list[list[Candidate]] = [[] for _ in range(count)]
    for candidate in candidates:
        name = names.setdefault(candidate.site, candidate.mutant_id)
        groups[numbers.setdefault(name, len(numbers)) % count].append(candidate)
    return [group for group in groups if group]
