"""Small breakages of a source file, each of which leaves out or turns round one part of one rule."""

import ast
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from types import CodeType
from typing import NamedTuple

BOUNDARIES = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
OPPOSITES = {"min": "max", "max": "min", "any": "all", "all": "any"}


class Mutant(NamedTuple):
    name: str  # has no line number, so that it outlasts changes elsewhere in the file
    path: Path
    function: str
    lines: range  # of its statement
    definition: ast.FunctionDef
    old: ast.AST
    new: ast.AST

    def code(self) -> CodeType:
        """Of the broken function. This spoils the syntax tree, so call it only in a forked process."""
        old, new = self.old, self.new

        class Swap(ast.NodeTransformer):
            def visit(self, node: ast.AST) -> ast.AST:
                return ast.copy_location(new, old) if node is old else self.generic_visit(node)

        tree = ast.fix_missing_locations(ast.Module([Swap().visit(self.definition)], []))
        parts = compile(tree, self.path, "exec").co_consts
        return next(part for part in parts if isinstance(part, CodeType) and part.co_name == self.definition.name)


def mutants(path: Path, spared: Collection[str]) -> Iterator[Mutant]:
    """Of every method in the file, but those that are spared."""
    seen: Counter[str] = Counter()
    for owner in ast.parse(path.read_text()).body:
        for method in owner.body if isinstance(owner, ast.ClassDef) else ():
            if not isinstance(method, ast.FunctionDef) or method.name in spared:
                continue
            function = f"{owner.name}.{method.name}"
            for statement, node in _nodes(method):
                for old, new, change in _breakages(node):
                    seen[name := f"{function}: {change}"] += 1
                    name += f" #{seen[name]}" * (seen[name] > 1)
                    lines = range(statement.lineno, statement.end_lineno + 1)
                    yield Mutant(name, path, function, lines, method, old, new)


def _nodes(statement: ast.AST, node: ast.AST | None = None) -> Iterator[tuple[ast.stmt, ast.AST]]:
    """Each node, in the order of the source, with the statement that holds it. Annotations are left out."""
    for field, value in ast.iter_fields(node or statement):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and field not in ("annotation", "returns"):
                holder = child if isinstance(child, ast.stmt) else statement
                yield holder, child
                yield from _nodes(holder, child)


def _breakages(node: ast.AST) -> Iterator[tuple[ast.AST, ast.AST, str]]:
    def becomes(old: ast.AST, new: ast.AST) -> tuple[ast.AST, ast.AST, str]:
        return old, new, f"{ast.unparse(old)} -> {ast.unparse(new)}"

    match node:
        case ast.Assign(targets=[ast.Tuple() | ast.Attribute() | ast.Subscript()]) if "self." in ast.unparse(
            node.targets[0]
        ):
            yield node, ast.Pass(), f"drop {ast.unparse(node)}"
        case ast.AugAssign() | ast.Delete() | ast.Expr(value=ast.Call()):
            yield node, ast.Pass(), f"drop {ast.unparse(node)}"
        case ast.If(test=test) | ast.IfExp(test=test) if not isinstance(test, ast.BoolOp):
            yield from (becomes(test, ast.Constant(value)) for value in (True, False))
        case ast.comprehension(ifs=tests):
            yield from (becomes(test, ast.Constant(True)) for test in tests if not isinstance(test, ast.BoolOp))
        case ast.BoolOp(op=op, values=values):
            yield from (becomes(value, ast.Constant(isinstance(op, ast.And))) for value in values)
        case ast.BinOp(op=ast.Add() | ast.BitOr() | ast.BitAnd() | ast.Sub() as op, left=left, right=right):
            yield becomes(node, left)
            if isinstance(op, ast.Add | ast.BitOr) and not isinstance(left, ast.BinOp):
                yield becomes(node, right)
        case ast.Compare(ops=[op]) if type(op) in BOUNDARIES:
            yield becomes(node, ast.Compare(node.left, [BOUNDARIES[type(op)]()], node.comparators))
        case ast.Call(func=ast.Name(id=name)) if name in OPPOSITES:
            yield node.func, ast.Name(OPPOSITES[name], ast.Load()), f"{OPPOSITES[name]} for {ast.unparse(node)}"
