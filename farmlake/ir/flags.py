"""Which of a build's compiler flags matter to mutation.

Only flags known to change what the source means are kept. Warnings, optimisation, debugging,
sanitisers and flags that only gcc knows fall away.
"""

import re
from collections.abc import Sequence

_WITH_VALUE = ("-isystem", "-iquote", "-idirafter", "-include", "-imacros", "-I", "-D", "-U")
_DROPPED_WITH_VALUE = frozenset(("-o", "-MF", "-MT", "-MQ", "-x", "-Xclang", "-Xlinker", "-L"))
_DIALECT = re.compile(
    r"-std=.*|-ansi|-pthread|-trigraphs"
    r"|-f(no-)?(common|gnu89-inline|(un)?signed-char|short-enums|ms-extensions|asm|builtin(-.*)?)"
    r"|-fvisibility=.*|-ffreestanding"
    r"|-m(no-)?(sse[\d.]*|ssse3|avx[\w.]*|bmi2?|fma|popcnt|lzcnt|aes|pclmul|sha|f16c|crc32)"
)


def preprocessor_flags(flags: Sequence[str]) -> list[str]:
    kept: list[str] = []
    remaining = iter(flags)
    for flag in remaining:
        if flag in _WITH_VALUE:
            kept += [flag, next(remaining, "")]
        elif flag in _DROPPED_WITH_VALUE:
            next(remaining, None)
        elif flag.startswith("-Wp,"):
            kept += preprocessor_flags(flag.split(",")[1:])
        elif option := next((name for name in _WITH_VALUE if flag.startswith(name)), None):
            kept += [option, flag.removeprefix(option)]
    return kept


def dialect_flags(flags: Sequence[str]) -> list[str]:
    kept = [flag for flag in flags if _DIALECT.fullmatch(flag)]
    # clang 21 defaults to gnu17; a system clang might not.
    return kept if any(f.startswith(("-std=", "-ansi")) for f in kept) else ["-std=gnu17", *kept]


def system_include_folders(flags: Sequence[str]) -> list[str]:
    """Absolute folders that the build marks as someone else's code."""
    kept = preprocessor_flags(flags)
    pairs = zip(kept[::2], kept[1::2], strict=True)
    return [
        folder
        for option, folder in pairs
        if option in ("-isystem", "-idirafter") and folder.startswith("/")
    ]
