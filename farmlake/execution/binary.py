"""Build a program for the runner: plain, with one mutant, or with all of them."""

import ctypes.util
import re
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from farmlake.errors import CompileError
from farmlake.execution.libc import REDIRECTED, can_be_reset
from farmlake.ir import meta, steps
from farmlake.ir.backend import object_code
from farmlake.ir.driver import Driver
from farmlake.ir.module import Site
from farmlake.ir.toolchain import zig
from farmlake.mutation.program import Candidate, Program

# libgcc has the helpers for __int128; the others were part of the link line before glibc 2.34.
_ALWAYS_LOADED = ("libm.so.6", "libgcc_s.so.1", "libpthread.so.0")
_BUILT_IN = ("m", "c", "pthread", "dl", "rt")
# The page size spreads the segments out, so the loader cannot fit them in a gap beside libc.
_LINK = (
    "-shared",
    "-Bsymbolic",
    "-znow",
    "-zmax-page-size=0x400000",
    "-zseparate-loadable-segments",
)


@dataclass(frozen=True)
class Binary:
    path: Path
    libraries: tuple[str, ...]
    can_share_process: bool
    sites: tuple[tuple[str, ...], ...] = ()
    """The ids of the mutants at each site, in the order of their numbers."""
    impure: tuple[bool, ...] = (False,)


def plain_ir(root: Path, file: str, flags: Sequence[str], cwd: Path | None = None) -> str:
    """A file's IR, without markers."""
    driver = Driver(str(root.resolve() / file) if cwd else file, flags, cwd or root)
    return driver.lower_source()


@contextmanager
def plain(
    modules: Sequence[str], flags: Sequence[str] = (), fast: bool = False
) -> Iterator[Binary]:
    """The modules, linked; they are deleted afterwards. `flags` may name libraries."""
    defined = set().union(*map(steps.defined_symbols, modules))
    external = set().union(*map(steps.external_symbols, modules)) - defined
    with tempfile.TemporaryDirectory(prefix="farmlake-") as folder:
        objects = [Path(folder, f"{index}.o") for index in range(len(modules))]
        for path, module in zip(objects, modules, strict=True):
            text = steps.redirected(steps.counting_steps(module), external & REDIRECTED)
            path.write_bytes(object_code(steps.deferring_constructors(text), fast=fast))
        library = Path(folder, "program.so")
        command = [zig(), "ld.lld", *_LINK, "--threads=1", *map(str, objects), "-o", str(library)]
        linked = subprocess.run(command, capture_output=True, text=True, check=False)
        if linked.returncode != 0:
            raise CompileError(f"the program does not link:\n{linked.stderr.replace(folder, '')}")
        shares = all(map(can_be_reset, external)) and not any(map(steps.has_hidden_state, modules))
        yield Binary(library, _libraries(flags), shares)


@contextmanager
def meta_mutant(
    programs: Sequence[Program],
    candidates: Sequence[Candidate],
    flags: Sequence[str] = (),
    fast: bool = False,
    inline: bool = False,
) -> Iterator[Binary]:
    """One binary of all the programs' files, holding all of these mutants."""
    by_site: dict[Site, list[Candidate]] = {}
    for candidate in candidates:
        by_site.setdefault(candidate.site, []).append(candidate)
    # A function in a shared header is compiled into several files, and must change in all.
    groups: dict[tuple[str, ...], list[Candidate]] = {}
    watched: dict[Site, int] = {}
    numbers: dict[tuple[str, ...], int] = {}
    for site, group in by_site.items():
        ids = tuple(candidate.mutant_id for candidate in group)
        first = groups.setdefault(ids, group)[0].site
        if (first.parameters, first.result) == (site.parameters, site.result):
            watched[site] = numbers.setdefault(ids, len(numbers))
    evaluators, impure = meta.evaluators(list(groups.values()))
    inlined = by_site if inline else {}
    modules = [meta.meta_module(program.module, watched, inlined) for program in programs]
    with plain([*modules, evaluators], flags, fast) as binary:
        yield replace(binary, sites=tuple(groups), impure=tuple(impure))


def _libraries(flags: Sequence[str]) -> tuple[str, ...]:
    line = re.sub(r"\0-([lL])\0", r"\0-\1", "\0" + "\0".join(flags)).split("\0")
    folders = [Path(flag[2:]).resolve() for flag in line if flag.startswith("-L")]
    found = []
    for name in (flag[2:] for flag in line if flag.startswith("-l") and flag[2:] not in _BUILT_IN):
        local = (str(f / f"lib{name}.so") for f in folders if (f / f"lib{name}.so").exists())
        library = next(local, None) or ctypes.util.find_library(name)
        if library is None:
            raise CompileError(f"the program does not link: no shared library for -l{name}")
        found.append(library)
    return (*_ALWAYS_LOADED, *found)
