"""Nothing that a script could use in release 3f791a2 is removed or changed."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace
from typing import TypedDict, Unpack

import pytest

from panostage import api

HERE = Path(__file__).parent
surface = SimpleNamespace(**runpy.run_path(str(HERE / "surface.py")))


def test_the_public_surface_only_grows(registered):
    pinned = json.loads((HERE / "stored" / "3f791a2" / "surface.json").read_text())
    assert surface.breaking_changes(pinned, surface.describe()) == []


def test_an_input_error_names_its_parts():
    error = api.InputError("is wrong", field="height", file="job.json")
    assert isinstance(error, ValueError)
    assert (error.file, error.field, error.cause) == ("job.json", "height", "is wrong")


def released(stage, size=1, *, level=False, **keys): ...


class Both(TypedDict, total=False):
    boost: float
    layer: str


class One(TypedDict, total=False):
    boost: float


def with_both(stage, size=1, *, level=False, **keys: Unpack[Both]): ...
def with_one(stage, size=1, *, level=False, **keys: Unpack[One]): ...


@pytest.mark.parametrize(
    ("function", "breaks"),
    [
        (released, False),
        (with_both, False),
        (lambda stage, size=1, *, level=False, boost=None, layer=None: None, False),
        (lambda stage, size=1, new=None, *, newer=0, level=False, **keys: None, False),
        (lambda stage=None, size=1, level=False, **keys: None, False),
        (with_one, True),
        (lambda stage, size=1, *, level=False, boost=None: None, True),
        (lambda stage, size=1, *, level=False, boost, layer=None: None, True),
        (lambda stage, new=None, size=1, *, level=False, **keys: None, True),
        (lambda scene, size=1, *, level=False, **keys: None, True),
        (lambda stage, /, size=1, *, level=False, **keys: None, True),
        (lambda stage, *, size=1, level=False, **keys: None, True),
        (lambda stage, size=2, *, level=False, **keys: None, True),
        (lambda stage, size=1, *, level=True, **keys: None, True),
        (lambda stage, size=1, **keys: None, True),
        (lambda stage, size=1, *, new, level=False, **keys: None, True),
    ],
)
def test_the_comparison_of_functions(function, breaks):
    old, new = ({"f": surface.describe_function(item, "boost layer")} for item in (released, function))
    assert bool(surface.breaking_changes(old, new)) == breaks


@pytest.mark.parametrize(
    ("old", "new", "breaks"),
    [
        ({"a": {}}, {"a": {}, "b": {}}, False),
        ({"a": {}, "b": {}}, {"a": {}}, True),
        ({"a": {"fields": ["x"]}}, {"a": {"fields": ["w", "x"]}}, False),
        ({"a": {"fields": ["x"]}}, {"a": {"fields": ["y"]}}, True),
        ({"a": {"choices": ["x", "y"]}}, {"a": {"choices": ["x"]}}, True),
        ({"a": {"items": [["x", 0]]}}, {"a": {"items": [["x", 0], ["y", 1]]}}, False),
        ({"a": {"items": [["x", 0]]}}, {"a": {"items": [["y", 0], ["x", 1]]}}, True),
        ({"a": {"type": "INT", "default": [1]}}, {"a": {"type": "INT", "default": [2]}}, True),
    ],
)
def test_the_comparison_of_other_entries(old, new, breaks):
    assert bool(surface.breaking_changes(old, new)) == breaks
