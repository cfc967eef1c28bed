"""Properties that store nothing: they read and write the stage's job, which is the only truth."""

from collections.abc import Callable
from typing import Any

import bpy

from ...core.errors import InputError
from ..common import runtime
from ..draw import cache
from ..stage.model import Stage, units_per_metre

# A property's reader and writer. Each takes the property group and its stage, and the writer the new value too.
Access = tuple[Callable[[Any, Stage], Any], Callable[[Any, Stage, Any], object]]

_refusals: dict[str, str] = runtime.new_cache()


def refusal(stage: Stage) -> str:
    """Return why the last typed value was refused, until the job changes. A property cannot report that itself."""
    return _refusals.get(stage.job_text, "")


def job_property(make: Any, name: str, description: str, access: Access, blank: Any = 0, **options: Any) -> Any:
    """Define a property with `make`, such as `FloatProperty`. It shows `blank` where there is nothing to read.

    One with a unit of length is in metres for `access`, and in the scene's units for the user.
    """
    read, write = access

    def factor(owner: bpy.types.PropertyGroup) -> float | None:
        return units_per_metre(owner.id_data) if options.get("unit") == "LENGTH" else None

    def get(owner: bpy.types.PropertyGroup) -> Any:
        try:
            value = read(owner, Stage.of(owner.id_data))
        except (InputError, LookupError):
            return blank
        return value * units if (units := factor(owner)) else value

    def put(owner: bpy.types.PropertyGroup, value: Any) -> None:
        _refusals.clear()
        if not (stage := Stage.find(owner.id_data)):
            return
        try:
            write(owner, stage, value / units if (units := factor(owner)) else value)
        except InputError as error:
            _refusals[stage.job_text] = error.cause
        except LookupError:
            pass  # A row beyond the end of its list.
        cache.redraw()

    return make(name=name, description=description, get=get, set=put, options=set(), **options)


def choice(name: str, items: list[tuple[str, str, str]], access: Access) -> Any:
    """Define an enum `job_property` whose `access` deals in the items' identifiers."""
    read, write = access
    keys = [item[0] for item in items]
    by_index: Access = (
        lambda owner, stage: keys.index(read(owner, stage)),
        lambda owner, stage, index: write(owner, stage, keys[index]),
    )
    return job_property(bpy.props.EnumProperty, name, "", by_index, items=items)
