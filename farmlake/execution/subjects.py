"""Execute the mutants of a subject."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from farmlake.corpus.subject import Subject
from farmlake.errors import BadInput
from farmlake.execution import matrix
from farmlake.execution.matrix import Matrix, Shard
from farmlake.execution.runner import RunOptions
from farmlake.mutation.program import analyse


@contextmanager
def unpacked(subject: Subject) -> Iterator[Path]:
    """A temporary folder with the subject's sources."""
    with tempfile.TemporaryDirectory(prefix="farmlake-") as folder:
        root = Path(folder).resolve()
        for name, content in subject.sources.items():
            path = (root / name).resolve()
            if not path.is_relative_to(root):
                raise BadInput(f"{subject.subject_id} has a file outside its folder: {name}")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        yield root


def kill_matrix(
    subject: Subject,
    mutant_ids: Sequence[str],
    steps: Mapping[int, int],
    cpu_budget: float = 60,
    exit_status_counts: bool = False,
    shard: Shard = Shard(),  # noqa: B008 (frozen)
) -> Matrix:
    """`steps` has triage's count for every usable test, by index.

    A verdict is the same in whichever shard it falls.
    """
    with unpacked(subject) as root:
        program = analyse(root, subject.file, subject.flags)
    tests = [subject.tests[index] for index in steps]
    options = RunOptions(cpu_budget, exit_status_counts)
    return matrix.execute(
        [program], mutant_ids, tests, list(steps.values()), subject.flags, options, shard
    )
