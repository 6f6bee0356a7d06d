"""Build a project, and list its suite test by test: CTest, automake, or the user's own list."""

import json
import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from farmlake.errors import BadInput
from farmlake.execution.sandbox import Finished
from farmlake.projects.workspace import BUILD_SECONDS, Workspace

NAME_PLACEHOLDER = "{test}"

_RUNNER = re.compile(r"(?:(.*)&&)?\s*((?:\S*/)?(?:ctest|g?make)(?:\s[^;&|<>`$\n]*)?)", re.S)
_CTEST_FILE = "CTestTestfile.cmake"
# Any other property, such as WILL_FAIL or a fixture, needs CTest itself to run the test.
_PLAIN_PROPERTIES = {"WORKING_DIRECTORY", "ENVIRONMENT", "LABELS", "TIMEOUT", "COST", "PROCESSORS"}
_AUTOMAKE_TESTS = re.compile(rb"^check-TESTS:", re.M)
_AUTOMAKE_EXTRA = re.compile(rb"^check-local:", re.M)


@dataclass(frozen=True)
class Check:
    """One test of a suite. It passes if it exits with 0."""

    name: str
    command: tuple[str, ...]
    cwd: Path
    environment: Mapping[str, str] | None = None

    def run(self, workspace: Workspace, seconds: float) -> Finished:
        return workspace.run(self.command, self.cwd, seconds, self.environment)


@dataclass(frozen=True)
class Commands:
    """Shell commands, as the user gave them."""

    test: str
    build: str | None = None
    list_tests: str | None = None
    """Prints one name a line; `test` then runs the one that stands for `{test}`."""


def build_and_list(workspace: Workspace, commands: Commands, cwd: Path) -> list[Check]:
    """Raises `BuildFailed`. Test programs that only the suite's runner builds are built too."""
    if commands.build:
        workspace.build(commands.build, cwd)
    checks: list[Check] | None
    if commands.list_tests:
        checks = _listed(workspace, commands.list_tests, commands.test, cwd)
    else:
        checks = _of_a_runner(workspace, commands.test, cwd)
    if checks is None:
        whole = Check(commands.test, ("sh", "-c", commands.test), cwd)
        whole.run(workspace, BUILD_SECONDS)  # it may build before it tests
        return [whole]
    if not checks:
        raise BadInput(f"`{commands.list_tests or commands.test}` finds no test")
    return list(_named_apart(checks))


def _named_apart(checks: Sequence[Check]) -> Iterator[Check]:
    seen: dict[str, int] = {}
    for check in checks:
        seen[check.name] = count = seen.get(check.name, 0) + 1
        yield check if count == 1 else replace(check, name=f"{check.name} ({count})")


def _output_of(
    workspace: Workspace, command: str, cwd: Path, environment: Mapping[str, str] | None = None
) -> str:
    """Its stdout alone."""
    listing = workspace.state / "listing"
    workspace.build(f"({command}\n) > {shlex.quote(str(listing))}", cwd, environment, command)
    return os.fsdecode(listing.read_bytes())


def _listed(workspace: Workspace, lister: str, template: str, cwd: Path) -> list[Check]:
    names = filter(None, map(str.strip, _output_of(workspace, lister, cwd).splitlines()))
    return [
        Check(name, ("sh", "-c", template.replace(NAME_PLACEHOLDER, shlex.quote(name))), cwd)
        for name in names
    ]


def _of_a_runner(workspace: Workspace, command: str, cwd: Path) -> list[Check] | None:
    """None unless the command ends in CTest, or in a `make` target that runs a known suite."""
    match = _RUNNER.fullmatch(command.strip())
    if not match or re.search(r"\)\s*$", command):
        return None
    try:
        words = shlex.split(match[2])
    except ValueError:  # that `&&` was inside quotes
        return None
    is_ctest = Path(words[0]).name == "ctest"
    if not (is_ctest or {"check", "test"} & set(words)):
        return None
    environment = workspace.environment
    if match[1]:
        cwd, environment = _after(workspace, match[1], cwd)
    if is_ctest:
        return _ctest(workspace, words, cwd, environment)
    folder = cwd / _option(words, "-C", "--directory")
    if (folder / _CTEST_FILE).exists():
        if "check" in words:  # by custom it builds the tests, and then runs them
            Check("", tuple(words), cwd, environment).run(workspace, BUILD_SECONDS)
        return _ctest(workspace, ["ctest"], folder, environment)
    if "check" in words and (checks := _automake(workspace, words, cwd, folder, environment)):
        return checks
    target = Check(match[2].strip(), tuple(words), cwd, environment)
    target.run(workspace, BUILD_SECONDS)
    return [target]


def _after(workspace: Workspace, command: str, cwd: Path) -> tuple[Path, dict[str, str]]:
    """Run the start of a chain of commands. Gives the folder and variables that it leaves."""
    saved = workspace.state / "environment"
    script = f"{command} && export PWD && env -0 > {shlex.quote(str(saved))}"
    workspace.build(script, cwd, shown=command.strip())
    pairs = (item.partition("=") for item in os.fsdecode(saved.read_bytes()).split("\0") if item)
    environment = {name: value for name, _, value in pairs}
    return Path(environment["PWD"]), environment


def _option(words: Sequence[str], *names: str) -> str:
    """The folder that an option names, or this one."""
    for word, after in zip(words, [*words[1:], "."], strict=True):
        for name in names:
            if word.startswith(name):
                return word.removeprefix(name).removeprefix("=") or after
    return "."


def _ctest(
    workspace: Workspace, words: list[str], cwd: Path, environment: Mapping[str, str]
) -> list[Check]:
    folder = Path(os.path.normpath(cwd / _option(words, "--test-dir")))
    is_unbuilt = not (folder / _CTEST_FILE).exists() and not workspace.compilations()
    if is_unbuilt and "--preset" not in words and (workspace.root / "CMakeLists.txt").exists():
        workspace.build(shlex.join(["cmake", "-S", str(workspace.root), "-B", str(folder)]), cwd)
    if (folder / _CTEST_FILE).exists() and not workspace.compilations():
        workspace.build(shlex.join(["cmake", "--build", str(folder)]), cwd, environment)
    quiet = [word for word in words if word not in ("-V", "-VV", "--verbose", "-Q", "--quiet")]
    listing = _output_of(workspace, shlex.join([*quiet, "--show-only=json-v1"]), cwd, environment)
    try:
        tests = json.JSONDecoder().raw_decode(listing, listing.index("{\n"))[0]["tests"]
    except (ValueError, KeyError) as error:
        raise BadInput("CTest does not list its tests: it must be 3.14 or later") from error
    checks = (_ctest_check(test, words, cwd, folder, environment) for test in tests)
    return list(filter(None, checks))


def _ctest_check(
    test: dict[str, Any], words: list[str], cwd: Path, folder: Path, environment: Mapping[str, str]
) -> Check | None:
    name = test["name"]
    properties = {item["name"]: item["value"] for item in test.get("properties", ())}
    if properties.get("DISABLED"):
        return None
    if "command" in test and properties.keys() <= _PLAIN_PROPERTIES:
        added = dict(item.partition("=")[::2] for item in properties.get("ENVIRONMENT", ()))
        where = Path(properties.get("WORKING_DIRECTORY", folder))
        return Check(name, tuple(test["command"]), where, {**environment, **added})
    exactly = "^" + re.sub(r"[][\\^$.|?*+()]", r"\\\g<0>", name) + "$"
    return Check(name, (*words, "--output-on-failure", "-R", exactly), cwd, environment)


def _automake(
    workspace: Workspace, words: list[str], cwd: Path, top: Path, environment: Mapping[str, str]
) -> list[Check]:
    makefiles = {path.parent: path.read_bytes() for path in sorted(top.rglob("Makefile"))}
    folders = [folder for folder, text in makefiles.items() if _AUTOMAKE_TESTS.search(text)]
    if not folders or any(word.startswith("TESTS=") for word in words):
        return []
    everything_else = (*words, "TESTS=")
    workspace.build(shlex.join(everything_else), cwd, environment)
    make = (words[0], "-s", "--no-print-directory", *(w for w in words if re.match(r"\w+=", w)))
    lister = shlex.join([*make, "--eval=farmlake-tests: ; @echo $(TESTS)", "farmlake-tests"])
    checks = [
        Check(
            os.path.relpath(folder / name, top),
            (*make, "check-TESTS", f"TESTS={name}"),
            folder,
            environment,
        )
        for folder in folders
        for name in _output_of(workspace, lister, folder, environment).split()
    ]
    if any(map(_AUTOMAKE_EXTRA.search, makefiles.values())):
        checks.append(Check("check-local", everything_else, cwd, environment))
    return checks
