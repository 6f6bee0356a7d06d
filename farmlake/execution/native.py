"""Build the C runtime's programs, once for each version of their source."""

import fcntl
import hashlib
import os
import platform
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from farmlake.errors import MissingTool
from farmlake.ir.toolchain import zig

_SOURCES = Path(__file__).parent / "runtime"
_PROGRAMS = {
    "runner": ("runner", "run", "sites", "memory", "heap", "pages", "libc", "output", "sandbox"),
    "confine": ("confine", "mounts", "sandbox"),
}
_FLAGS = (
    "-O2",
    "-g0",
    "-Wall",
    "-Wextra",
    "-Werror",
    "-D_GNU_SOURCE",
    "-fPIE",
    "-pie",
    "-rdynamic",
)


def cache_folder() -> Path:
    """Where farmlake keeps what it can make again."""
    if chosen := os.environ.get("FARMLAKE_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "farmlake"


def _writable_folder(name: str) -> Path:
    try:
        (cache_folder() / name).mkdir(parents=True, exist_ok=True)
    except OSError:  # a cluster's worker may have no home
        return Path(tempfile.mkdtemp(prefix="farmlake-"))
    return cache_folder() / name


@cache
def _built() -> Path:
    digest = hashlib.sha256(repr((_FLAGS, platform.machine())).encode())
    for source in sorted(_SOURCES.glob("*.[ch]")):
        digest.update(source.read_bytes())
    folder = _writable_folder(f"runtime-{digest.hexdigest()[:16]}")
    if not all((folder / name).exists() for name in _PROGRAMS):
        with (folder / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            for name in _PROGRAMS:
                if not (folder / name).exists():
                    _compile(name, folder)
    return folder


def _compile(name: str, folder: Path) -> None:
    sources = [str(_SOURCES / f"{source}.c") for source in _PROGRAMS[name]]
    target = f"{platform.machine()}-linux-gnu.2.28"
    partial = folder / f"{name}.partial"
    zig_cache = str(folder.parent / "zig")
    result = subprocess.run(
        [zig(), "cc", "-target", target, *_FLAGS, *sources, "-o", str(partial)],
        env={**os.environ, "ZIG_GLOBAL_CACHE_DIR": zig_cache, "ZIG_LOCAL_CACHE_DIR": zig_cache},
        capture_output=True,
        text=True,
        check=False,
    )
    if result.returncode != 0:
        raise MissingTool(f"cannot build farmlake's {name} in {folder}:\n{result.stderr}")
    partial.rename(folder / name)


def program(name: str) -> str:
    """The path of `runner` or `confine`. The first call on a machine takes about ten seconds."""
    return str((_built() / name).resolve())
