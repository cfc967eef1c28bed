"""The page of the Python API: every name in `panostage.api.__all__`, and the types that those names use."""

from __future__ import annotations

import ast
import inspect
import pkgutil
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType
from typing import TypeVar

from panostage import api

from .definitions import Definition, comment_above, decorators, defined_name, find, members, statements
from .markdown import code, document, links, table
from .signatures import SignatureWriter

INTRODUCTION = """\
Every public name of `panostage.api`. [Scripting](../scripting.md#python) shows how to import it, and explains
`progress` and the `_steps` functions. Bad input raises [`InputError`](#class-inputerror). A keyword whose default is
`...` may be left out."""
CLASSES = """\
A class that is marked "not exported" cannot be imported from `panostage.api`. You get it from a function or a field;
rely on its fields, not on its name."""
# The features whose name in the interface is not that of their module.
TITLES = {
    "room_detection": "Automatic Stage",
    "light_painting": "Paint Light",
    "light_optimization": "Optimize Light",
    "material_recovery": "Recover Materials",
}
# The group of the functions that no module of the API claims.
GENERAL = "general"


def _modules(package: ModuleType) -> dict[str, ModuleType]:
    names = sorted(module.name for module in pkgutil.iter_modules(package.__path__))
    return {name: import_module(f"{package.__name__}.{name}") for name in names}


def _definition(package: ModuleType, name: str) -> Definition:
    value = getattr(package, name)
    if inspect.isclass(value) or inspect.isfunction(inspect.unwrap(value)):
        return find(value.__module__, value.__name__)
    # An alias does not know its module.
    owners = (package, *_modules(package).values())
    return next(filter(None, (find(owner.__name__, name) for owner in owners)))


def _exports(module: ModuleType, name: str) -> bool:
    """Whether a module defines a name, lists it in `__all__`, or imports it as `name as name`."""
    for node in statements(module.__name__):
        is_reexport = isinstance(node, ast.ImportFrom) and any(alias.asname == name for alias in node.names)
        if is_reexport or defined_name(node) == name:
            return True
    return name in getattr(module, "__all__", ())


def _group(name: str, function: Definition, modules: dict[str, ModuleType]) -> str:
    """Return the module of the API that exports a function, or else the one that is named as its feature is."""
    exporters = [stem for stem, module in modules.items() if _exports(module, name)]
    namesakes = [stem for stem in reversed(function.module.split(".")) if stem in modules]
    return next(iter(exporters + namesakes), GENERAL)


def _title(group: str) -> str:
    return TITLES.get(group, group.replace("_", " ").capitalize())


def _is_property(member: Definition) -> bool:
    return any(name.endswith("property") for name in decorators(member.node))


def _is_method(member: Definition) -> bool:
    return isinstance(member.node, ast.FunctionDef) and not _is_property(member)


def _member(member: Definition, writer: SignatureWriter) -> str:
    """Return a field, a property or a method as an item of a list."""
    node = member.node
    if _is_method(member):
        is_of_class = {"classmethod", "staticmethod"} & set(decorators(node))
        text = f"`{writer.signature(member.name, member, one_line=True)}`{' (on the class)' if is_of_class else ''}"
    elif annotation := getattr(node, "annotation", None) or getattr(node, "returns", None):
        text = f"`{member.name}: {writer.annotation(member.module, annotation)}`"
    else:
        text = f"`{member.name}`"
    note = ast.get_docstring(node) if isinstance(node, ast.FunctionDef) else comment_above(member)
    return f"- {text}: {' '.join(note.split())}" if note else f"- {text}"


def _attributes(constructor: ast.FunctionDef, module: str, writer: SignatureWriter) -> Iterator[str]:
    """Yield the public attributes that a constructor sets, as items of a list."""
    annotations = {argument.arg: argument.annotation for argument in ast.walk(constructor) if type(argument) is ast.arg}
    for node in constructor.body:
        target = node.targets[0] if isinstance(node, ast.Assign) else getattr(node, "target", None)
        if isinstance(target, ast.Attribute) and not target.attr.startswith("_"):
            annotation = getattr(node, "annotation", None) or annotations.get(getattr(node.value, "id", ""))
            yield f"- `{target.attr}: {writer.annotation(module, annotation)}`" if annotation else f"- `{target.attr}`"


def _class(owner: Definition, writer: SignatureWriter, *, with_methods: bool) -> Iterator[str]:
    is_exported, own = owner in writer.public_names, members(owner).values()
    constructor = next((node for node in owner.node.body if defined_name(node) == "__init__"), None)
    fields = list(_attributes(constructor, owner.module, writer)) if constructor and is_exported else []
    fields += [_member(member, writer) for member in own if not _is_method(member)]
    # The types that only a method names are not followed: they lead into the implementation.
    method_writer = SignatureWriter(writer.public_names)
    methods = [_member(member, method_writer) for member in own if _is_method(member) and with_methods]
    yield f"### class `{writer.name_of(owner)}`"
    yield "" if is_exported else "*Not exported.*"
    if constructor and is_exported:
        definition = Definition(owner.module, "__init__", constructor)
        yield code(method_writer.signature(writer.name_of(owner), definition).removesuffix(" -> None"), "python")
    yield ast.get_docstring(owner.node) or ""
    for heading, items in (("Fields and properties:", fields), ("Methods:", methods)):
        if items:
            yield heading
            yield "\n".join(items)


def _types(writer: SignatureWriter, returned: list[Definition]) -> Iterator[str]:
    """Yield the sections of the classes and aliases that were mentioned, and of those that they mention in turn."""
    classes: dict[Definition, list[str]] = {}
    aliases: dict[Definition, tuple[str, str, str]] = {}
    while writer.mentioned:
        found = writer.mentioned.pop()
        if found in classes or found in aliases or isinstance(found.value, TypeVar):
            continue
        if isinstance(found.node, ast.ClassDef):
            classes[found] = list(_class(found, writer, with_methods=found in writer.public_names or found in returned))
        else:
            meaning = writer.annotation(found.module, found.node.value)
            aliases[found] = (f"`{writer.name_of(found)}`", f"`{meaning}`", comment_above(found))
    yield "## Classes"
    yield CLASSES
    for found in sorted(classes, key=lambda found: (found not in writer.public_names, classes[found])):
        yield from classes[found]
    yield "## Type aliases"
    yield table(("Name", "Stands for", "Note"), sorted(set(aliases.values())))


def page(package: ModuleType = api) -> str:
    public = {name: _definition(package, name) for name in sorted(package.__all__)}
    names = {definition: name for name, definition in public.items()}
    writer, results, modules = SignatureWriter(names), SignatureWriter(names), _modules(package)
    groups: dict[str, list[str]] = {}
    for name, definition in public.items():
        if isinstance(definition.node, ast.FunctionDef):
            groups.setdefault(_group(name, definition, modules), []).append(name)
            results.annotation(definition.module, definition.node.returns)
        else:
            writer.mentioned.append(definition)
    order = sorted(groups, key=_title)
    blocks = [INTRODUCTION, table(("Group", "Functions"), [(_title(group), links(groups[group])) for group in order])]
    for group in order:
        blocks += [f"## {_title(group)}", inspect.getdoc(modules[group]) if group in modules else ""]
        for name in groups[group]:
            signature = code(writer.signature(name, public[name]), "python")
            blocks += [f"### `{name}`", signature, ast.get_docstring(public[name].node)]
    return document("Python API", [*blocks, *_types(writer, results.mentioned)])
