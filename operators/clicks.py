"""Tools that take a few clicks in the panorama."""

import bpy

from .. import api
from ..addon.blender.draw.marks import add_points
from ..addon.blender.draw.sketch import WHITE, Preview, Sketch
from ..addon.core.stage.fields import Point
from .base import Context
from .canvas import CanvasOperator, is_click, is_key


class ClickOperator(CanvasOperator):
    """Subclasses implement `take`. `self.clicked` holds the points so far."""

    colour = WHITE

    def take(self, context: Context, points: list[Point], is_confirmed: bool) -> bool:
        """After each click, and at Enter. True when that was enough, and the properties are set."""
        raise NotImplementedError

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        context.scene.panostage.view, self.clicked = "PHOTO", [self.cursor]
        return True

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        if is_key(event, "BACK_SPACE") and len(self.clicked) > 1:
            self.clicked.pop()
        elif is_key(event, "RET", "NUMPAD_ENTER", "SPACE"):
            return self.take(context, self.clicked, True)
        elif is_click(event) and self.nearest(self.clicked[-1:]) is None:
            if self.is_closing():
                return self.take(context, self.clicked, True)
            self.clicked.append(self.cursor)
            return self.take(context, self.clicked, False)
        return False

    def is_closing(self) -> bool:
        """Whether a click here is as good as Enter."""
        return False

    def preview(self, context: Context) -> Preview:
        sketch = Sketch()
        add_points(sketch, (*self.clicked, self.cursor), self.colour)
        return Preview(self.job, sketch)
