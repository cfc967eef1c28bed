"""Finding the source of a function, a class or a type alias.

Annotations are read from the source. At run time an alias has lost its name, a name that is imported for type checking
does not exist, and a type prints differently with each Blender, numpy and Python.
"""

from __future__ import annotations

import ast
import inspect
from collections.abc import Iterable, Iterator
from functools import lru_cache
from importlib import import_module
from importlib.util import resolve_name
from typing import Any, NamedTuple


class Definition(NamedTuple):
    """The statement that defines a name in a module."""

    module: str
    name: str
    node: ast.stmt

    @property
    def value(self) -> Any:
        """The object itself, or None if it exists only for type checking."""
        return getattr(import_module(self.module), self.name, None)


@lru_cache(maxsize=None)
def source_of(module: str) -> str:
    return inspect.getsource(import_module(module))


def _flattened(body: Iterable[ast.stmt]) -> Iterator[ast.stmt]:
    for node in body:
        yield from _flattened(node.body) if isinstance(node, ast.If) else [node]


@lru_cache(maxsize=None)
def statements(module: str) -> list[ast.stmt]:
    """Return a module's top-level statements, with those under `if TYPE_CHECKING`."""
    return list(_flattened(ast.parse(source_of(module)).body))


def defined_name(node: ast.stmt) -> str:
    """Return the name that a statement defines, or "" if it defines no single name."""
    if isinstance(node, (ast.FunctionDef, ast.ClassDef)):
        return node.name
    target = node.targets[0] if isinstance(node, ast.Assign) else getattr(node, "target", None)
    return target.id if isinstance(target, ast.Name) else ""


def find(module: str, name: str) -> Definition | None:
    """Follow a module's name through imports to its definition. Return None if that is in another package."""
    # Backward, so that an implementation is found before its overloads.
    for node in reversed(statements(module)):
        if defined_name(node) == name:
            return Definition(module, name, node)
        if isinstance(node, ast.ImportFrom) and node.level:
            origin = resolve_name("." * node.level + (node.module or ""), import_module(module).__package__)
            for alias in node.names:
                if (alias.asname or alias.name) == name:
                    return find(origin, alias.name)
    return None


def resolve(module: str, node: ast.expr) -> Definition | None:
    """Return the definition that `Name` or `module.Name` refers to, if it is in the same package."""
    if isinstance(node, ast.Name):
        return find(module, node.id)
    if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
        owner = getattr(import_module(module), node.value.id, None)
        if inspect.ismodule(owner) and owner.__name__.split(".")[0] == module.split(".")[0]:
            return find(owner.__name__, node.attr)
    return None


def members(owner: Definition) -> dict[str, Definition]:
    """Return a class's public fields, properties and methods by name, with those that it inherits in the package."""
    found: dict[str, Definition] = {}
    if isinstance(owner.node, ast.Assign):
        # A TypedDict that is made by a call, since one of its keys is a keyword of Python.
        keys = owner.node.value.args[1]
        for key, annotation in zip(keys.keys, keys.values, strict=True):
            found[key.value] = Definition(owner.module, key.value, ast.AnnAssign(key, annotation, None, 1))
        return found
    for base in owner.node.bases:
        parent = resolve(owner.module, base)
        if parent and isinstance(parent.node, ast.ClassDef):
            found.update(members(parent))
    for node in owner.node.body:
        name = defined_name(node)
        is_setter = any(decorator in ("setter", "deleter") for decorator in decorators(node))
        if name and not name.startswith("_") and not is_setter:
            found[name] = Definition(owner.module, name, node)
    return found


def last_name(node: ast.expr) -> str:
    """Return "c" for `c` and for `a.b.c`."""
    return getattr(node, "id", "") or getattr(node, "attr", "")


def decorators(node: ast.stmt) -> list[str]:
    return [last_name(decorator) for decorator in getattr(node, "decorator_list", ())]


def comment_above(definition: Definition) -> str:
    """Return the comment lines right above a statement, joined."""
    comment: list[str] = []
    for line in reversed(source_of(definition.module).splitlines()[: definition.node.lineno - 1]):
        if not line.lstrip().startswith("#"):
            break
        comment.insert(0, line.lstrip(" #"))
    return " ".join(comment)
