"""Control flow and control dependence between the statements of one function."""

from collections.abc import Sequence

import networkx as nx

from farmlake.ir.blocks import Block
from farmlake.ir.syntax import Node
from farmlake.mutation.program import Analysed
from farmlake.mutation.statements import CONDITIONS, Statement

_EXIT = "<exit>"


def conditional_operands(node: Node) -> list[Node]:
    """The operands that run only sometimes, and so have blocks of their own."""
    if node.op in ("&&", "||") or node.kind == "ConditionalOperator":
        return node.children[1:]
    return []


def anchors_of(item: Analysed) -> list[Node]:
    """The nodes whose blocks tell where every other node is."""
    anchors = []
    for statement in item.statements:
        node = statement.expression
        is_aggregate = statement.kind == "declaration" and statement.root.ctype is None
        if item.drafts[statement] and not is_aggregate and node.kind != "InitListExpr":
            anchors.append(node)
            anchors += [
                operand
                for parent in statement.nodes()
                for operand in conditional_operands(parent)
                if not (parent.is_constant or operand.is_null)
            ]
    return anchors


class Flow:
    def __init__(self, statements: Sequence[Statement], blocks: Sequence[Block]) -> None:
        blocks = blocks or [Block("entry", (), ())]
        self.blocks = {block.name: block for block in blocks}
        self.graph: nx.DiGraph = nx.DiGraph({block.name: block.successors for block in blocks})
        self.depth: dict[str, int] = nx.shortest_path_length(self.graph, blocks[0].name)
        self.statement_of = {node: s for s in statements for node in s.nodes()}
        self.block_of = self._place(statements, blocks)
        self.controllers = self._controllers(statements, blocks)
        self.controlled: dict[Statement, list[Statement]] = {s: [] for s in statements}
        for statement, conditions in self.controllers.items():
            for condition in conditions:
                self.controlled[condition].append(statement)

    @staticmethod
    def _place(statements: Sequence[Statement], blocks: Sequence[Block]) -> dict[Node, str]:
        anchored = {node: block.name for block in blocks for node in block.anchors}
        placed: dict[Node, str] = {}
        current = blocks[0].name
        for statement in statements:
            current = placed[statement.root] = anchored.get(statement.expression, current)
            for node in statement.nodes():
                if node is not statement.root and node.parent is not None:
                    placed[node] = anchored.get(node, placed[node.parent])
        return placed

    def _controllers(
        self, statements: Sequence[Statement], blocks: Sequence[Block]
    ) -> dict[Statement, list[Statement]]:
        """The conditions that decide whether each statement runs, in source order."""
        backwards = self.graph.reverse()
        # An endless loop has no path to the exit, so each place of no return gets one.
        ends = nx.attracting_components(self.graph)
        backwards.add_edges_from((_EXIT, min(component)) for component in ends)
        frontiers = nx.dominance_frontiers(backwards, _EXIT)
        branching: dict[str, Statement] = {}
        latest = None
        for block in blocks:
            latest = self.statement_of[block.anchors[-1]] if block.anchors else latest
            if latest is not None and latest.kind in CONDITIONS:
                branching[block.name] = latest
        controllers = {}
        for statement in statements:
            frontier = frontiers.get(self.block_of[statement.root], ())
            conditions = {branching[name] for name in frontier if name in branching} - {statement}
            controllers[statement] = sorted(conditions, key=lambda c: c.root.start)
        return controllers
