"""The kill matrix of a program's mutants, from one meta-mutant binary."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from farmlake.corpus.subject import Test
from farmlake.errors import BadInput
from farmlake.execution import binary, runner
from farmlake.execution.outcome import Verdict, step_budget
from farmlake.execution.runner import RunOptions
from farmlake.mutation.program import Candidate, Program

OPTIMISE_ABOVE_STEPS = 100_000
"""Over all tests. Below it, optimising the binary would take longer than it saves."""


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
    fast: bool | None = None,
) -> Matrix:
    """Run the mutants of one program, made of these files, on tests that the original finishes.

    Give every shard of a test suite the same `fast`, so that all run the same binary.
    """
    if fast is None:
        fast = sum(original_steps) > OPTIMISE_ABOVE_STEPS
    with binary.meta_mutant(programs, candidates_named(programs, mutant_ids), flags, fast) as built:
        results = runner.run(built, tests, list(map(step_budget, original_steps)), options)
    places = {
        mutant_id: (number, site)
        for number, (site, mutant_id) in enumerate(
            (site, mutant_id) for site, ids in enumerate(built.sites) for mutant_id in ids
        )
    }
    numbers, sites = np.array([places[m] for m in mutant_ids], int).reshape(-1, 2).T
    return Matrix(
        tuple(mutant_ids),
        tuple(test.test_id for test in tests),
        results.verdicts.T[numbers],
        results.hits.T[sites],
        results.steps.T[numbers],
        results.runs,
    )
