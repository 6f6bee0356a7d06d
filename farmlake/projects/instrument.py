"""What the compiler wrapper does once there is a plan: compile one file with its mutants.

The first unit that has a function pays for its analysis. Others that `#include` it take the graft.
"""

import os
import pickle
import re
import shutil
import subprocess
import tempfile
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from farmlake.errors import BadInput
from farmlake.ir.driver import Driver
from farmlake.ir.graft import Graft, Stock
from farmlake.ir.toolchain import zig
from farmlake.projects.wrapper import append_record

_WORD = re.compile(r"\w+")


@dataclass(frozen=True)
class Plan:
    root: Path
    """The mutants' files are relative to this."""
    functions: Mapping[str, frozenset[str]]
    """Those that hold a mutant, by file."""
    numbers: Mapping[str, int]
    """By mutant id, from 1."""
    folder: Path
    """Where the wrappers of one build leave their work."""

    @property
    def runtime(self) -> Path:
        return self.folder / "runtime.o"

    @property
    def problems(self) -> Path:
        return self.folder / "problems"

    def grafts(self) -> list[Graft]:
        return [pickle.loads(path.read_bytes()) for path in sorted(self.folder.glob("*.graft"))]

    def built(self) -> set[str]:
        """The mutants that are in some object file."""
        return {name for path in self.folder.glob("*.built") for name in path.read_text().split()}


def compile_with_mutants(
    plan_path: str, compiler: Sequence[str], arguments: list[str], sources: Sequence[int]
) -> int:
    """Stands in for the compiler. `sources` are the places of the C files among `arguments`."""
    plan: Plan = pickle.loads(Path(plan_path).read_bytes())
    flags = [*compiler[1:], *(word for i, word in enumerate(arguments) if i not in sources)]
    with tempfile.TemporaryDirectory() as scratch:
        objects = {}
        for index in sources:
            output = Path(scratch, f"{index}.o")
            try:
                if _instrument(plan, arguments[index], flags, output):
                    objects[index] = str(output)
            except BadInput as error:
                append_record(str(plan.problems), str(error))
        if not objects:
            return subprocess.call([*compiler, *arguments])
        if "-c" not in arguments:
            linked = [objects.get(index, word) for index, word in enumerate(arguments)]
            return subprocess.call([*compiler, *linked])
        status = _side_effects(compiler, arguments, all_replaced=len(objects) == len(sources))
        for index, made in objects.items():
            shutil.copyfile(made, _output(arguments) or f"{Path(arguments[index]).stem}.o")
        return status


def _side_effects(compiler: Sequence[str], arguments: list[str], all_replaced: bool) -> int:
    """The real compiler still writes the dependency files, and any object without mutants."""
    if not all_replaced:
        return subprocess.call([*compiler, *arguments])
    if any(word.startswith(("-M", "-Wp,-M")) for word in arguments):
        return subprocess.call([*compiler, *arguments, "-fsyntax-only", "-w"])
    return 0


def _output(arguments: Sequence[str]) -> str | None:
    pairs = zip(arguments, [*arguments[1:], ""], strict=True)
    return next((word[2:] or after for word, after in pairs if word.startswith("-o")), None)


def _instrument(plan: Plan, source: str, flags: Sequence[str], output: Path) -> bool:
    """False if the unit has none of the plan's functions."""
    cwd, path = Path.cwd(), Path(source).resolve()
    driver = Driver(os.path.relpath(path, cwd), flags, cwd)
    text, files = driver.preprocess()
    read = {os.path.relpath(os.path.realpath(file), plan.root) for file in files}
    words = set(_WORD.findall(text))
    wanted = {(file, name) for file in read for name in words & plan.functions.get(file, set())}
    if not wanted:
        return False
    stock = Stock(text)
    for graft in plan.grafts():
        if any((scion.file, scion.name) in wanted for scion in graft.scions):
            stock.take(graft)
    if missing := wanted - stock.functions:
        _cut_and_take(plan, stock, path, flags, missing)
    if not stock.grafts:
        return False
    _merge([stock.object_code(driver), *(g.markers for g in stock.grafts)], plan.runtime, output)
    built = (name for graft in stock.grafts for name in graft.mutant_ids)
    (plan.folder / f"{uuid.uuid4().hex}.built").write_text("\n".join(built))
    return True


def _cut_and_take(
    plan: Plan, stock: Stock, path: Path, flags: Sequence[str], wanted: set[tuple[str, str]]
) -> None:
    # Imported here: a unit that only takes grafts has no use for LLVM.
    from farmlake.ir.unit import Unit
    from farmlake.mutation.graft import cut_graft

    file = os.path.relpath(path, plan.root)
    unit = Unit(plan.root, file, flags, Path.cwd())
    functions = [info for info in unit.functions if (info.file, info.name) in wanted]
    if not functions:
        return
    name = uuid.uuid4().hex[:12]
    graft = cut_graft(unit, functions, plan.numbers, name)
    stock.take_own(graft)
    if lost := [f.name for f in functions if (f.file, f.name) not in stock.functions]:
        raise BadInput(f"{file}: cannot find {lost[0]} again in the preprocessed text")
    (plan.folder / name).write_bytes(pickle.dumps(graft))
    (plan.folder / name).rename(plan.folder / f"{name}.graft")


def _merge(objects: Sequence[bytes], runtime: Path, output: Path) -> None:
    """One self-contained object, so that no link command needs to change."""
    parts = [output.with_suffix(f".{index}.o") for index in range(len(objects))]
    for part, code in zip(parts, objects, strict=True):
        part.write_bytes(code)
    command = [zig(), "ld.lld", "-r", "--threads=1", *map(str, (*parts, runtime, "-o", output))]
    subprocess.run(command, check=True)
