"""`add-render-layers`."""

from .. import api
from .parsing import AddCommand, Arguments, Console


def add_commands(command: AddCommand) -> None:
    summary = "make Blender's own render write objects, shadows and backdrop, with no add-on"
    add = command("add-render-layers", summary, _render_layers).add_argument
    add("scene", metavar="SCENE.blend")
    add("-o", "--output", metavar="OUT.blend", required=True, help="the copy to submit to a farm")


def _render_layers(arguments: Arguments, console: Console) -> None:
    notes = api.add_render_layers(**arguments)
    console.wrote(arguments["output"], notes.warnings, notes.changes)
