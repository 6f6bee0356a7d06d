"""The marked module: a program's IR in which every site is a call to its own marker."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from farmlake.ir.lowering import Body, lower
from farmlake.ir.terms import Term
from farmlake.ir.types import CType

MARKER_PREFIX = "__fl_site_"
_DECLARATION = re.compile(rf"^declare [^@\n]*@{MARKER_PREFIX}(\d+)\(.*\n", re.M)


@dataclass(frozen=True, slots=True)
class Parameter:
    type: CType
    is_slot: bool = False
    """The operand is the address of an object of this type, not a value."""

    @property
    def ir(self) -> str:
        return "ptr" if self.is_slot else self.type.ir


@dataclass(frozen=True, slots=True, eq=False)
class Site:
    """One marker, and what it computes when no mutant is active."""

    number: int
    function: str
    parameters: tuple[Parameter, ...]
    result: CType
    original: Term

    @property
    def marker(self) -> str:
        return f"{MARKER_PREFIX}{self.number}"

    @property
    def operands(self) -> list[str]:
        """The names that `signature` gives the parameters."""
        return [f"%a{index}" for index in range(len(self.parameters))]

    def signature(self, name: str) -> str:
        parameters = (f"{p.ir} {a}" for p, a in zip(self.parameters, self.operands, strict=True))
        return f"{self.result.ir} @{name}({', '.join(parameters)})"

    def body(self, term: Term, prefix: str = "%t") -> Body:
        return lower(term, self.result, self.operands, prefix)

    def definition(self, term: Term) -> str:
        """The marker as a function that computes `term`, with all its effects."""
        body = self.body(term)
        lines = list(body.lines)
        if body.trap:
            lines += [f"br i1 {body.trap}, label %trap, label %commit", "trap:"]
            lines += ["call void @llvm.trap()", "unreachable", "commit:"]
        for index, value in body.writes:
            lines.append(f"store {self.parameters[index].type.ir} {value}, ptr %a{index}, align 1")
        lines.append(f"ret {self.result.ir} {body.result}")
        head = f"define internal {self.signature(self.marker)} alwaysinline nounwind {{"
        return "\n  ".join([head, *lines]) + "\n}\n"


class Change(Protocol):
    """A mutant, as far as IR cares: the site computes `term` instead."""

    @property
    def site(self) -> Site: ...

    @property
    def term(self) -> Term: ...


@dataclass(frozen=True)
class MarkedModule:
    text: str
    """Unoptimised IR that calls the markers and neither declares nor defines them."""
    sites: Mapping[int, Site]
    """The markers that `text` calls, by number."""

    @classmethod
    def from_clang(cls, text: str, sites: Mapping[int, Site]) -> "MarkedModule":
        """Sites in code that clang did not emit are left out."""
        emitted = sorted(map(int, _DECLARATION.findall(text)))
        return cls(_DECLARATION.sub("", text), {number: sites[number] for number in emitted})

    def with_mutant(self, change: Change | None = None) -> str:
        """A whole module that holds one mutant, or none."""
        definitions = (
            site.definition(change.term if change and change.site is site else site.original)
            for site in self.sites.values()
        )
        return self.text + "".join(definitions)
