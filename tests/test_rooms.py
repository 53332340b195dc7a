"""Rooms meet through named interfaces. `lint-imports` checks the direction of their imports."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

pytestmark = pytest.mark.quick

SOURCE = Path(__file__).parents[1] / "lindjax"
# Families are laws, and laws are frozen pytrees: subclasses, which share their parents' names.
KIN = {"_families": {"_laws", "_numerics"}, "_laws": {"_numerics"}}
OF_NAMED_TUPLES = {"_replace", "_asdict", "_fields"}


def test_no_room_reaches_for_a_private_attribute_of_another():
    homes, uses = defaultdict(set), []
    for path in SOURCE.rglob("*.py"):
        room = path.relative_to(SOURCE).parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.FunctionDef):
                homes[node.name].add(room)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                homes[node.id].add(room)
            elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                homes[node.attr].add(room)
            elif isinstance(node, ast.Attribute):
                owner = ast.unparse(node.value)
                if owner not in ("self", "cls", "super()"):
                    uses.append((room, node.attr, f"{path.name}:{node.lineno} {owner}"))
    strangers = [
        f"{where}.{name}"
        for room, name, where in uses
        if name[0] == "_" and name[:2] != "__" and name not in OF_NAMED_TUPLES
        if homes[name] and homes[name].isdisjoint({room, *KIN.get(room, ())})
    ]
    assert strangers == []
