"""Describe PanoStage's public surface, and compare two descriptions.

    python tests/release/surface.py surface.json

writes the description of the installed `panostage`. An entry is named by how a script reaches it, so internal modules
and classes may have any name. The objects that functions return are found from their type annotations.
"""

import argparse
import dataclasses
import enum
import functools
import inspect
import json
import sys
import typing
from collections.abc import Generator
from pathlib import Path
from unittest import mock

import bpy

import panostage
from panostage import api
from panostage.cli import main

_READING = "projection boost layer"
_FINISH = "role specular roughness collider"
_BAKING = "texture_size stage_only simple name"
# What the functions that end in `**keys` take in release 3f791a2, which their signatures do not say.
UNTYPED_KEYWORDS = {
    "add_patch": "radius include exclude from",
    "add_shape": f"name z height top radius ceiling file made_as {_FINISH}",
    "auto_stage_steps": f"location heading {_READING}",
    "bake_textures_steps": _BAKING,
    "build_library_steps": _READING,
    "convert_steps": _READING,
    "edit_lamp": "gain color on mark reject",
    "edit_layer": f"name primitive include exclude color visible file {_FINISH}",
    "edit_shape": f"type name points z height top radius ceiling file made_as {_FINISH}",
    "export_steps": _BAKING,
    "filter_steps": _READING,
    "open_panorama_steps": _READING,
    "optimize_light_steps": "output panorama method suggest fill blur expose bare apply backdrop plot compare "
    f"composite save {_READING}",
    "paint_light_steps": _READING,
    "recover_materials_steps": "exposure lamps objects method samples",
    "render_steps": "camera at size samples level lens sensor fov to device",
    "replace_panorama_steps": _READING,
    "start_painting": _READING,
}
REQUIRED = "<required>"


def _plain(value):
    """As JSON holds it. Any other object stands for "some default"."""
    return json.loads(json.dumps(value, default=lambda item: item.value if isinstance(item, enum.Enum) else "<object>"))


def describe_function(function, untyped_keywords=""):
    """`positional` are [name, default], with no name if it cannot be passed. `more` is what `**keys` takes."""
    entry = {"positional": [], "keywords": {}, "more": []}
    for name, parameter in inspect.signature(function).parameters.items():
        default = REQUIRED if parameter.default is parameter.empty else _plain(parameter.default)
        if parameter.kind == parameter.VAR_KEYWORD:
            hint = parameter.annotation
            hint = typing.get_type_hints(function)[name] if isinstance(hint, str) else hint
            if typing.get_origin(hint) is typing.Unpack:
                keys = typing.get_args(hint)[0]
                entry["more"] = sorted(keys.__optional_keys__)
                entry["keywords"] |= dict.fromkeys(keys.__required_keys__, REQUIRED)
            else:
                entry["more"] = sorted(untyped_keywords.split())
        elif parameter.kind == parameter.KEYWORD_ONLY:
            entry["keywords"][name] = default
        elif name != "self" and parameter.kind != parameter.VAR_POSITIONAL:
            entry["positional"].append(["" if parameter.kind == parameter.POSITIONAL_ONLY else name, default])
    return {key: value for key, value in entry.items() if value or key == "positional"}


def _own_class(hint):
    """The first class of PanoStage's in an annotation. Of a generator, that is in what it returns."""
    if typing.get_origin(hint) is Generator:
        return _own_class(typing.get_args(hint)[2])
    if typing.get_origin(hint):
        return next(filter(None, map(_own_class, typing.get_args(hint))), None)
    is_own = inspect.isclass(hint) and hint.__module__.startswith("panostage.")
    return hint if is_own and not issubclass(hint, enum.Enum) else None


def _returned(function):
    return typing.get_type_hints(function).get("return")


def _describe_object(route, hint, parents=()):
    """The entries for what a script gets at `route`, and for all that its fields lead to."""
    cls = _own_class(hint)
    if cls is None or cls in parents:
        return
    if route != f"api.{cls.__name__}" and getattr(api, cls.__name__, None) is cls:
        yield route, {"class": f"api.{cls.__name__}"}
        return
    fields = dict(typing.get_type_hints(cls))
    own_bases = [base for base in cls.__mro__ if base.__module__.startswith("panostage.")]
    for name, member in {name: member for base in own_bases[::-1] for name, member in vars(base).items()}.items():
        if name.startswith("_"):
            continue
        if isinstance(member, property | functools.cached_property):
            fields[name] = _returned(member.fget if isinstance(member, property) else member.func)
        # Only of a class that a script can name are the alternative constructors public.
        elif inspect.isfunction(member) or (
            isinstance(member, classmethod | staticmethod) and route == f"api.{cls.__name__}"
        ):
            yield f"{route}.{name}(...)", describe_function(getattr(cls, name))
    entry = {"fields": sorted(name for name in fields if not name.startswith("_"))}
    if settable := [name for name in entry["fields"] if getattr(getattr(cls, name, None), "fset", None)]:
        entry["settable"] = settable
    if issubclass(cls, tuple):
        entry["tuple"] = list(cls._fields)
    yield route, entry
    for name in entry["fields"]:
        yield from _describe_object(f"{route}.{name}", fields[name], (*parents, cls))


def _describe_api():
    for name in api.__all__:
        member = getattr(api, name)
        if inspect.isclass(member):
            if dataclasses.is_dataclass(member) or inspect.isfunction(member.__init__):
                yield f"api.{name}(...)", describe_function(member)
            yield from _describe_object(f"api.{name}", member)
        elif inspect.isfunction(inspect.unwrap(member)):
            yield f"api.{name}(...)", describe_function(member, UNTYPED_KEYWORDS.get(name, ""))
            yield from _describe_object(f"api.{name}()", _returned(member))
    yield from _describe_object("next(api.light_stage_steps())", typing.get_args(_returned(api.light_stage_steps))[0])


def _describe_property(route, prop):
    entry = {"type": prop.type}
    if prop.type == "ENUM":
        entry["items"] = [[item.identifier, item.value] for item in prop.enum_items]
        entry["default"] = sorted(prop.default_flag) if prop.is_enum_flag else prop.default
    elif prop.type in ("BOOLEAN", "INT", "FLOAT"):
        values = prop.default_array if prop.is_array else [prop.default]
        entry["default"] = [round(value, 6) if prop.type == "FLOAT" else value for value in values]
    elif prop.type == "STRING":
        entry["default"] = prop.default
    else:
        group = prop.fixed_type
        while group.base and group.identifier not in ("ID", "PropertyGroup"):
            group = group.base
        if group.identifier == "PropertyGroup":
            yield from _describe_properties(f"{route}.", prop.fixed_type)
        else:
            entry["to"] = prop.fixed_type.identifier
    yield route, entry


def _describe_properties(route, struct, prefix=""):
    for name, prop in struct.properties.items():
        if prop.is_runtime and name.startswith(prefix):
            yield from _describe_property(route + name, prop)


def _describe_add_on():
    for name in dir(bpy.ops.panostage):
        yield f"bpy.ops.panostage.{name}", {}
        yield from _describe_properties(f"bpy.ops.panostage.{name}.", getattr(bpy.ops.panostage, name).get_rna_type())
    for owner, struct in (("scene", bpy.types.Scene), ("window_manager", bpy.types.WindowManager)):
        yield from _describe_properties(f"{owner}.", struct.bl_rna, "panostage")
    # Without a window the tools are defined, but not put in a toolbar.
    for tool in bpy.types.WorkSpaceTool.__subclasses__():
        if getattr(tool, "bl_idname", "").startswith("panostage."):
            yield f"tool {tool.bl_space_type} {tool.bl_context_mode} {tool.bl_idname}", {}


def _describe_parser(route, parser):
    entry = {"positional": [], "keywords": {}}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                yield from _describe_parser(f"{route} {name}", command)
        elif not isinstance(action, argparse._HelpAction):
            default = REQUIRED if action.required else _plain(action.default)
            entry["keywords"] |= dict.fromkeys(action.option_strings, default)
            if not action.option_strings:
                entry["positional"].append(["", default])
            values = {"values": 1 if action.nargs is None else action.nargs}
            if action.choices:
                values["choices"] = sorted(_plain(list(action.choices)))
            for flag in action.option_strings or [f"#{len(entry['positional'])}"]:
                yield f"{route} {flag}", values
    yield route, entry


def describe():
    """The surface of the add-on, which must be registered."""
    # The command's parser is caught at the moment when it would read the arguments.
    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit) as parse:
        main([])
    return dict([*_describe_api(), *_describe_add_on(), *_describe_parser("panostage", parse.call_args.args[0])])


def _broken_calls(old, new):
    positional = new.get("positional", [])
    named = {name: default for name, default in positional if name} | new.get("keywords", {})
    for index, (name, default) in enumerate(old["positional"]):
        if index >= len(positional) or name not in ("", positional[index][0]):
            yield f"argument {index + 1} is not {name or 'there'}"
        elif default not in (REQUIRED, positional[index][1]):
            yield f"argument {index + 1} has another default"
    for name, default in old.get("keywords", {}).items():
        if name not in named and name not in new.get("more", ()):
            yield f"{name} is gone"
        elif default not in (REQUIRED, named.get(name, default)):
            yield f"{name} has another default"
    yield from (f"{name} is gone" for name in old.get("more", ()) if name not in [*named, *new.get("more", ())])
    for name, default in [*positional[len(old["positional"]) :], *new.get("keywords", {}).items()]:
        if default == REQUIRED and old.get("keywords", {}).get(name) != REQUIRED:
            yield f"{name or 'a new argument'} is required"


def _broken(old, new):
    if "positional" in old:
        yield from _broken_calls(old, new)
        return
    for key, value in old.items():
        if key in ("fields", "settable", "choices"):
            yield from (f"{name} is gone from its {key}" for name in value if name not in new.get(key, ()))
        elif value != (new.get(key, [])[: len(value)] if key == "items" else new.get(key)):
            yield f"{key} was {value} and is {new.get(key)}"


def breaking_changes(pinned, current):
    """A line for each removal or incompatible change. Additions give none."""
    return [
        f"{route}: {change}"
        for route, entry in pinned.items()
        for change in (_broken(entry, current[route]) if route in current else ["is gone"])
    ]


if __name__ == "__main__":
    panostage.register()
    lines = [f"{json.dumps(route)}: {json.dumps(entry)}" for route, entry in sorted(describe().items())]
    panostage.unregister()
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
