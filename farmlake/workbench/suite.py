"""Run chosen mutants on a folder of tests, after checking that the unmutated program passes."""

import json
import os
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

from farmlake.corpus.pairs import read_tests
from farmlake.corpus.storage import files_under
from farmlake.corpus.subject import Test
from farmlake.errors import BadInput
from farmlake.workbench.cache import code_version, digest
from farmlake.workbench.choosing import Choice, describe_failures
from farmlake.workbench.fingerprint import fingerprint
from farmlake.workbench.results import Status, Verdict
from farmlake.workbench.survivors import Runs

DEFAULT_BUDGET = 600.0
"""CPU seconds."""


@dataclass(frozen=True)
class Suite:
    tests: tuple[Test, ...]
    key: str
    """Changes with any test, and with any file that a test names."""

    @classmethod
    def read(cls, folder: Path) -> "Suite":
        if not folder.is_dir():
            raise BadInput(f"--tests needs a folder, and {folder} is not one")
        tests = read_tests(files_under(folder))
        if not tests:
            raise BadInput(
                f"{folder} holds no test. A test is NAME.in (stdin) or NAME.args (arguments), "
                "with its expected output in NAME.out if you like."
            )
        # The program runs in a scratch folder, where a relative path would name nothing.
        paths = {word: path for t in tests for word in t.args if (path := _data_file(word, folder))}
        tests = tuple(replace(t, args=tuple(paths.get(w, w) for w in t.args)) for t in tests)
        data = (Path(path).read_bytes() for path in paths.values())
        return cls(tests, digest(*(part for test in tests for part in astuple(test)), *data))


def run_suite(choice: Choice, suite: Suite, exit_status: bool, cpu_budget: float) -> Runs:
    """Verdicts are reused for as long as the code, the flags and the tests stay the same."""
    sources, cache = choice.request.sources, choice.request.cache
    if choice.selection.failures:
        raise BadInput(describe_failures(choice.selection.failures))
    reads = {source: fingerprint(source, sources.name(source.path)) for source in sources.files}
    code = [(read and read.key, source.flags) for source, read in reads.items()]
    version = code_version("ir", "mutation", "execution", "workbench")
    key = digest(version, sources.root, code, suite.key, exit_status)
    stored: dict[str, Any] = json.loads(cache.get(key) or b'{"verdicts": {}}')
    known = {
        mutant_id: Verdict(Status(status), tuple(killed), tuple(reached), tuple(infected), hits)
        for mutant_id, (status, killed, reached, infected, hits) in stored["verdicts"].items()
    }
    new = [mutant for mutant in choice.selection if mutant.mutant_id not in known]
    if new or "steps" not in stored:
        from farmlake.workbench.trials import Trials

        trials = Trials(choice.request, exit_status, cpu_budget)
        if "steps" not in stored:
            stored["steps"], stored["left_out"], stored["warnings"] = trials.baseline(suite.tests)
        known |= trials.verdicts(new, _usable(suite.tests, stored["steps"]), stored["steps"])
        stored["verdicts"] = {mutant_id: astuple(verdict) for mutant_id, verdict in known.items()}
        if all(read and read.still_holds() for read in reads.values()):
            cache.put(key, json.dumps(stored).encode())
    reused = len(choice.selection) - len(new)
    return Runs(known, tuple(stored["steps"]), stored["left_out"], reused, stored["warnings"])


def _usable(tests: Sequence[Test], steps: dict[str, int]) -> list[Test]:
    return [test for test in tests if test.test_id in steps]


def _data_file(argument: str, folder: Path) -> str | None:
    places = (os.path.abspath(base / argument) for base in (folder, Path.cwd()))
    return next(filter(os.path.isfile, places), None) if set(argument) & {".", "/"} else None
