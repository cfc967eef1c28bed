"""Blender's type stubs (fake-bpy-module), corrected where they would reject right code."""

from __future__ import annotations

import re
import shutil
from pathlib import Path

# Those of `gpu` lack its constructors, so it stays untyped.
PACKAGES = ("blf", "bmesh", "bpy", "bpy_extras", "mathutils")
TYPES, ANY = "bpy/types/__init__.pyi", "typing.Any"


def _member(file: str, classes: str, line: str) -> tuple[str, str, str]:
    """Return the correction that adds a line to classes, after their docstrings."""
    return file, rf'(?s)(\nclass (?:{classes})\b[^\n]*\n    """.*?"""\n)', rf"\1    {line}\n"


def _returning(file: str, functions: str) -> tuple[str, str, str]:
    """Return the correction for functions that are declared to return nothing, but do."""
    return file, rf"(?s)(def (?:{functions})[\[(](?:(?!    def |\ndef ).)*?\) ->) None:", rf"\1 {ANY}:"


# Each is a file, a regular expression and its replacement.
CORRECTIONS = (
    # Nearly every pointer may be None in the stubs. A union with Any still catches a misspelt attribute.
    (TYPES, r"(?m)^(    \w+: .+|.*\) -> .+) \| None(:|: \.\.\.|)$", rf"\1 | {ANY}\2"),
    # The classes of these depend on a `type` beside them.
    (TYPES, r"(?ms)^    data: \(\n\s+Armature.*?^    \)", f"    data: {ANY}"),
    (TYPES, r"def id_data\(self\) -> [^:]*", f"def id_data(self) -> {ANY}"),
    _member(TYPES, "Attribute|Node|NodeSocket|NodeTree|Space", f"def __getattr__(self, name: str) -> {ANY}: ..."),
    _member(TYPES, "Constraint|Modifier", f"def __getattr__(self, name: str) -> {ANY}: ..."),
    _member(TYPES, "Constraint|Modifier", f"def __setattr__(self, name: str, value: {ANY}) -> None: ..."),
    _member(TYPES, "Node|NodeSocket|Space", f"def __setattr__(self, name: str, value: {ANY}) -> None: ..."),
    # These lists are of one version of Blender, without Cycles.
    (TYPES, r"bpy\.stub_internal\.rna_enums\.(OperatorReturn|Icon|ImageType|ImageColorDepth)Items", "str"),
    (TYPES, r'typing\.Literal\["BLENDER_EEVEE_NEXT"\]', "str"),
    _member(TYPES, "bpy_struct", "def __contains__(self, key: str) -> bool: ..."),
    _member(TYPES, "Scene", f"panostage: {ANY}; panostage_brush: {ANY}"),
    _member(TYPES, "Scene", f"panostage_depiction: {ANY}; panostage_recovery: {ANY}"),
    _member(TYPES, "WindowManager", f"panostage_snap: {ANY}"),
    (TYPES, r"(?m)^    pixels: float", f"    pixels: {ANY}"),
    # Operators are declared without their results, and without those of add-ons.
    ("bpy/__init__.pyi", "from . import ops as ops", f"ops: {ANY}"),
    _returning(TYPES, "id_properties_ui|temp_override|load"),
    _returning("bpy/utils/__init__.pyi", "register_cli_command"),
    _returning("mathutils/bvhtree/__init__.pyi", "FromPolygons"),
    _returning("bpy/app/__init__.pyi", "is_job_running"),
    _returning("bpy/props/__init__.pyi", r"\w+Property"),
    # Vectors and arrays are sequences wherever Blender takes one.
    ("mathutils/__init__.pyi", r"collections\.abc\.Sequence\[float\]", "collections.abc.Iterable[float]"),
    _member("mathutils/__init__.pyi", "Color|Euler|Matrix|Vector", f"def __array__(self) -> {ANY}: ..."),
    _member(
        "mathutils/__init__.pyi", "Color|Euler|Matrix|Vector", f"def __iter__(self) -> typing.Iterator[{ANY}]: ..."
    ),
)


def corrected_stubs(venv: Path) -> Path:
    """Return a folder for MYPYPATH, made from the stubs that are installed in `venv`."""
    folder = venv / "blender-stubs"
    shutil.rmtree(folder, ignore_errors=True)
    for name in PACKAGES:
        shutil.copytree(next(venv.glob(f"**/site-packages/{name}-stubs")), folder / name)
    for file, wrong, right in CORRECTIONS:
        text, count = re.subn(wrong, right, (folder / file).read_text(encoding="utf-8"))
        assert count, f"{file} has nothing like {wrong}"
        (folder / file).write_text(text, encoding="utf-8")
    return folder
