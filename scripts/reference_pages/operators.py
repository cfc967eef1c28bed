"""The page of operators, from what Blender knows of them once they are registered."""

from __future__ import annotations

from collections.abc import Iterator

import bpy

import panostage

from .markdown import document, links, sentence, table

INTRODUCTION = """\
Each operator is `bpy.ops.panostage.NAME`; its label in the interface is in bold. Lists of points, strokes and
primitives are passed as JSON text. [Scripting](../scripting.md#operators) has an example.

Many operators use only the properties that you set. For the others they keep the stage's value, take the panel's, or
work one out, whatever the default below. Properties that only set up the file browser are not listed."""
# Blender's own, and those that its file browser reads.
UNLISTED = ("rna_type", "check_existing", "filter_glob", "filter_image", "filter_folder")
TYPES = {"BOOLEAN": "bool", "INT": "int", "FLOAT": "float", "STRING": "str", "COLLECTION": "list"}
# A limit this large is Blender's way of having none.
UNLIMITED = 2**31 - 1


def _literal(value: object) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return f'"{value}"' if isinstance(value, str) else str(value)


def _type(prop: bpy.types.Property) -> str:
    """Return the type, with the values or the range that it allows."""
    if prop.type == "ENUM":
        return ", ".join(f"`{_literal(item.identifier)}`" for item in prop.enum_items)
    text = TYPES[prop.type]
    if getattr(prop, "is_array", False):
        text += f" × {prop.array_length}"
    if prop.type in ("INT", "FLOAT"):
        low, high = (_literal(limit) if abs(limit) < UNLIMITED else "" for limit in (prop.hard_min, prop.hard_max))
        if low and high:
            text += f", {low} to {high}"
        elif low or high:
            text += f", at least {low}" if low else f", at most {high}"
    if prop.unit == "ROTATION":
        text += ", in radians"
    return text


def _default(prop: bpy.types.Property) -> str:
    if getattr(prop, "is_array", False):
        return f"`({', '.join(map(_literal, prop.default_array))})`"
    default = getattr(prop, "default", "")
    return "" if default == "" else f"`{_literal(default)}`"


def _meaning(prop: bpy.types.Property) -> str:
    label = "" if prop.name == prop.identifier else prop.name
    return ": ".join(filter(None, (label, prop.description)))


def _operator(name: str) -> Iterator[str]:
    rna = getattr(bpy.ops.panostage, name).get_rna_type()
    props = [prop for prop in rna.properties if prop.identifier not in UNLISTED]
    yield f"## `{name}`"
    yield f"**{rna.name}.** {sentence(rna.description)}"
    rows = [(f"`{prop.identifier}`", _type(prop), _default(prop), _meaning(prop)) for prop in props]
    yield table(("Property", "Type", "Default", "Meaning"), rows)


def page() -> str:
    panostage.register()
    try:
        names = sorted(dir(bpy.ops.panostage))
        sections = [block for name in names for block in _operator(name)]
    finally:
        panostage.unregister()
    return document("Operators", [INTRODUCTION, links(names), *sections])
