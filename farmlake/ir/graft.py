"""Marked function bodies, made once and put into every translation unit that has the functions."""

from dataclasses import dataclass

from farmlake.ir.driver import _LOWER, Driver
from farmlake.ir.markers import without_register

# Each basic block calls the runtime's step counter, so that an endless loop ends without a clock.
_COUNT_STEPS = ("-fsanitize-coverage-type=2", "-fsanitize-coverage-trace-pc")


@dataclass(frozen=True)
class Scion:
    """One function, as preprocessed text from its name to its closing brace."""

    file: str
    name: str
    original: str
    marked: str


@dataclass(frozen=True)
class Graft:
    scions: tuple[Scion, ...]
    declarations: str
    """Of the markers that the scions call."""
    markers: bytes
    """An object file that defines them."""
    context: frozenset[str]
    """What the scions' unit declared before them: see `declaration_lines`."""
    mutant_ids: tuple[str, ...]


def declaration_lines(text: str) -> frozenset[str]:
    """Typedefs, fields, enumerators and variables: what could give equal text another meaning."""
    return frozenset("".join(line.split()) for line in text.split("\n") if "(" not in line)


class Stock:
    """A preprocessed translation unit that takes grafts."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._lines = declaration_lines(text)
        self.grafts: list[Graft] = []
        self.functions: set[tuple[str, str]] = set()

    def take(self, graft: Graft) -> None:
        """Only the functions that read and mean exactly the same here."""
        if graft.context <= self._lines:
            self.take_own(graft)

    def take_own(self, graft: Graft) -> None:
        """Of a graft that was cut from this very unit."""
        fitting = [
            scion
            for scion in graft.scions
            if (scion.file, scion.name) not in self.functions
            and self._text.count(scion.original) == 1
        ]
        for scion in fitting:
            self._text = self._text.replace(scion.original, scion.marked)
            self.functions.add((scion.file, scion.name))
        if fitting:
            self.grafts.append(graft)

    def object_code(self, driver: Driver) -> bytes:
        """It still needs each graft's markers, and the runtime."""
        prelude = "".join(graft.declarations for graft in self.grafts)
        action = [word for word in _LOWER if word not in ("-S", "-emit-llvm")]
        action += [word for flag in _COUNT_STEPS for word in ("-Xclang", flag)]
        return driver._run_on(without_register(prelude + self._text), ["-c", *action])
