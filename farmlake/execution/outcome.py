"""What a run comes to, and what that says of a mutant."""

import hashlib
from dataclasses import dataclass
from enum import IntEnum

STEP_FACTOR, STEP_FLOOR = 4, 10_000
ORIGINAL_STEP_LIMIT = 200_000_000
"""An unmutated program that needs more on a test, about a second, has timed out on it."""


class Ending(IntEnum):
    EXITED = 0
    CRASH = 1
    TIMEOUT = 2
    FLOOD = 3
    """More than 16 MB of output."""


class Verdict(IntEnum):
    """Of one mutant on one test. Each of the first three says that the test did not kill it."""

    NOT_REACHED = 0
    NOT_INFECTED = 1
    SURVIVED = 2
    WRONG_OUTPUT = 3
    CRASHED = 4
    TIMED_OUT = 5


@dataclass(frozen=True)
class Outcome:
    ending: Ending
    status: int
    steps: int
    output_digest: bytes

    @property
    def is_endless(self) -> bool:
        return self.ending in (Ending.TIMEOUT, Ending.FLOOD)

    def same_as(self, other: "Outcome", exit_status_counts: bool = False) -> bool:
        if self.ending is not Ending.EXITED or other.ending is not Ending.EXITED:
            return self.ending is other.ending
        same_status = not exit_status_counts or self.status == other.status
        return same_status and self.output_digest == other.output_digest

    def verdict_against(self, original: "Outcome", exit_status_counts: bool = False) -> Verdict:
        if self.same_as(original, exit_status_counts):
            return Verdict.SURVIVED
        if self.is_endless:
            return Verdict.TIMED_OUT
        return Verdict.CRASHED if self.ending is Ending.CRASH else Verdict.WRONG_OUTPUT

    def printed(self, expected: bytes) -> bool:
        return self.ending is Ending.EXITED and self.output_digest == digest(normalised(expected))


def step_budget(original_steps: int) -> int:
    """A mutant that takes more steps than this has timed out."""
    return STEP_FACTOR * original_steps + STEP_FLOOR


def normalised(output: bytes) -> bytes:
    """Without blank lines, or white space at either end of a line."""
    return b"".join(line + b"\n" for line in map(bytes.strip, output.split(b"\n")) if line)


def digest(normalised_output: bytes) -> bytes:
    return hashlib.blake2b(normalised_output, digest_size=16).digest()
