"""Sketch a function's statements as a graph of branches, from the last to the first."""

from collections import defaultdict
from dataclasses import dataclass, replace

from farmlake.features.dependence import Dependence
from farmlake.features.rehearsal.calls import Calls
from farmlake.features.rehearsal.expressions import Expressions
from farmlake.features.rehearsal.sketch import Kind, Op, Scope, Sketch, kind_of
from farmlake.ir.syntax import Node
from farmlake.ir.unit import Function

_LONGEST_TABLE = 32


@dataclass(frozen=True)
class _Exits:
    on_break: int = 0
    on_continue: int = 0
    cases: dict[Node, int] | None = None
    """Collects where each label of the innermost `switch` leads."""


class FunctionSketch:
    """A jump has a value too, which is 1: with 0 in its place, control falls through."""

    def __init__(self, function: Function, dependence: Dependence) -> None:
        self.sketch = Sketch()
        self.turns: dict[Node, int] = {}
        """The node that counts each loop's turns."""
        self.labels: dict[Node, list[int]] = {}
        """The values of the case labels, in source order, by the expression that is switched on."""
        self._function, self._is_main = function, function.info.name == "main"
        self._scopes = self._own_scopes(dependence)
        self._targets: dict[str, int] = defaultdict(self.sketch.open_branch)
        self.expressions = Expressions(
            self.sketch,
            lambda name: self._scopes.get(name, Scope.SHARED | Scope.GIVEN),
            lambda node, arguments: self.calls.of(node, arguments),
            lambda body: self._statement(body, 0, _Exits()),
        )
        self.calls = Calls(self.expressions, self._is_main)
        end = self.sketch.branch(self._leaving(0), 0)
        self.sketch.entry = self._statement(function.body, end, _Exits())

    def _own_scopes(self, dependence: Dependence) -> dict[str, Scope]:
        """Any other variable is a global that unseen code has set."""
        written = (access.memory[0] for access in dependence.accesses if access.is_write)
        scopes = dict.fromkeys(written if self._is_main else (), Scope.SHARED)
        for node in self._function.body.walk():
            if node.kind == "VarDecl" and node.json.get("storageClass") not in ("static", "extern"):
                scopes[node.json["id"]] = Scope.LOCAL
            elif node.declaration.get("kind") == "ParmVarDecl":
                scopes[node.declaration["id"]] = Scope.GIVEN
        return scopes

    def _leaving(self, result: int) -> int:
        return self.sketch.add(
            Op.LEAVE, result, not self._is_main, kind=kind_of(self._function.result)
        )

    def _statement(self, node: Node | None, after: int, exits: _Exits) -> int:
        """Gives the branch at which it starts."""
        if node is None:
            return after
        sketch, value, children = self.sketch, self.expressions.value, node.children
        if node.is_expression:
            return sketch.branch(value(node), after)
        match node.kind:
            case "IfStmt":
                then, otherwise = (self._statement(n, after, exits) for n in [*children, None][1:3])
                return sketch.branch(value(children[0]), then, otherwise)
            case "WhileStmt" | "DoStmt" | "ForStmt":
                return self._loop(node, after, exits)
            case "SwitchStmt":
                return self._switch(node, after, exits)
            case "CaseStmt" | "DefaultStmt" if exits.cases is not None:
                exits.cases[node] = self._statement(children[-1], after, exits)
                return exits.cases[node]
            case "LabelStmt":
                start = self._targets[node.json["declId"]]
                sketch.lead(start, self._statement(children[-1], after, exits))
                return start
            case "ReturnStmt":
                leave = self._leaving(value(children[0]) if children else 0)
                return self._jump(node, sketch.branch(leave, 0), after)
            case "BreakStmt":
                return self._jump(node, exits.on_break, after)
            case "ContinueStmt":
                return self._jump(node, exits.on_continue, after)
            case "GotoStmt":
                return self._jump(node, self._targets[node.json["targetLabelDeclId"]], after)
            case "VarDecl":
                return sketch.branch(self._declaration(node), after) if children else after
        for child in reversed(children):
            after = self._statement(child, after, exits)
        return after

    def _jump(self, node: Node, target: int, after: int) -> int:
        self.expressions.values[node] = self.sketch.constant(1)
        return self.sketch.branch(self.expressions.values[node], target, after)

    def _loop(self, node: Node, after: int, exits: _Exits) -> int:
        sketch, start, step = self.sketch, None, None
        if node.kind == "ForStmt":
            start, _, test, step, body = node.parts
        else:
            test, body = node.parts if node.kind == "WhileStmt" else node.parts[::-1]
        self.turns[node] = sketch.add(Op.TURN)
        first = sketch.open_branch()
        turn = sketch.branch(self.turns[node], first, after)
        head = sketch.branch(self.expressions.value(test), turn, after) if test else turn
        again = self._statement(step, head, exits)
        inner = replace(exits, on_break=after, on_continue=again)
        sketch.lead(first, self._statement(body, again, inner))
        enter = sketch.add(Op.ENTER, self.turns[node])
        return self._statement(
            start, sketch.branch(enter, turn if node.kind == "DoStmt" else head), exits
        )

    def _switch(self, node: Node, after: int, exits: _Exits) -> int:
        sketch, value = self.sketch, self.expressions.value
        cases: dict[Node, int] = {}
        self._statement(node.children[-1], after, replace(exits, on_break=after, cases=cases))
        choice = next((cases[label] for label in cases if label.kind == "DefaultStmt"), after)
        labels = sorted((n for n in cases if n.kind == "CaseStmt"), key=lambda n: n.start)
        switched, place = node.children[0], self.expressions.variable(f"at {node.start}")
        self.labels[switched] = [value(label.children[0]) for label in labels]
        for label, constant in zip(labels, self.labels[switched], strict=True):
            matches = sketch.add(Op.EQ, sketch.add(Op.LOAD, place), constant)
            choice = sketch.branch(matches, cases[label], choice)
        return sketch.branch(sketch.add(Op.STORE, place, value(switched), kind=Kind.LONG), choice)

    def _declaration(self, node: Node) -> int:
        sketch, value, given = self.sketch, self.expressions.value, node.children[0]
        place = self.expressions.variable(node.json["id"])
        if given.kind != "InitListExpr":
            return sketch.add(Op.STORE, place, value(given), kind=kind_of(node.ctype))
        has_rows = any(item.kind == "StringLiteral" for item in given.children)
        if node.type_name.count("[") != 1 and not has_rows:
            return value(given)
        parts, stores = sketch.add(Op.LOAD, place, kind=Kind.AGGREGATE), []
        for index, item in enumerate(given.children[:_LONGEST_TABLE]):
            address = sketch.add(Op.ADD, parts, sketch.constant(index), kind=Kind.POINTER)
            stores.append(sketch.add(Op.STORE, address, value(item), kind=Kind.REAL))
        return sketch.joined(Op.THEN, stores)
