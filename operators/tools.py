"""The names of the stage's tools, and what each does."""

from typing import Literal

from .shapes import SHAPE_TYPES

StageTool = Literal[
    "calibrate", "calibrate_wall", "calibrate_ceiling", "calibrate_lines", "known_length",
    "room", "rectangle", "square", "circle", "polygon", "thing", "edit_points",
    "include", "exclude", "erase",
    "mark_source", "reject_source", "hidden_sun",
    "patch_stroke", "patch_outline", "patch_clone", "backplate", "place", "doorway",
]  # fmt: skip

TOOL_DESCRIPTIONS: dict[str, str] = {
    "calibrate": "Click the four corners of a rectangle on the floor, or drag one",
    "calibrate_wall": "Click the four corners of a rectangle on a wall, such as a door",
    "calibrate_ceiling": "Click the four corners of a rectangle on the ceiling",
    "calibrate_lines": "Click both ends of parallel edges. X, Y and Z choose their axis",
    "known_length": "Click both ends of something whose length you know, and then type it",
    **{kind: f"{how}, then drag its height" for kind, _, how in SHAPE_TYPES},
    "thing": "Click a piece of furniture or another thing to make it a support. Click it again to take it out",
    "edit_points": "Drag a shape's points, or its height's diamond. Shift+click: insert a corner. X: delete one",
    "include": "Scribble inside the layer's region. Ctrl: exclude",
    "exclude": "Scribble outside the layer's region. Ctrl: include",
    "erase": "Rub out the layer's strokes",
    "mark_source": "Click a light source that was missed",
    "reject_source": "Click a light that is no source in the room",
    "hidden_sun": "Click a corner of the window, and then that corner of the patch of sunlight",
    "patch_stroke": "Paint over what is to go",
    "patch_outline": "Click around what is to go",
    "patch_clone": "Click around what is to go, and then on what replaces it",
    "place": "Click where the selection is to stand, or drag an object. The wheel turns it while you drag",
    "edit_room": "Drag a wall, a corner or a thing onto the picture. Shift+click: insert a corner. X: delete one",
    "backplate": "Click a point in the photo, and then the same point in the panorama",
}
