"""The 3D viewport's toolbar: the tools that place objects and correct the room."""

from ..operators.tools import TOOL_DESCRIPTIONS
from .toolbar import CORNER_KEYS, Tool, Toolbar, key

_PLACE = Tool("place", "Place", TOOL_DESCRIPTIONS["place"], "ops.mesh.dupli_extrude_cursor", (key("place"),))
_EDIT_ROOM = Tool(
    "edit_room",
    "Edit Room",
    TOOL_DESCRIPTIONS["edit_room"],
    "ops.mesh.extrude_region_shrink_fatten",
    (key("drag_shape"), *CORNER_KEYS),
)
TOOLBAR = Toolbar("VIEW_3D", "OBJECT", "panostage", [[_PLACE], [_EDIT_ROOM]])
