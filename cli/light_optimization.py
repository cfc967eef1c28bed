"""`optimize-light`."""

from .. import api
from ..addon.core.light_optimization.goals import GOALS, METHODS
from .parsing import AddCommand, Arguments, Console, add_load_options


def add_commands(command: AddCommand) -> None:
    parser = command("optimize-light", "find the environment that shows a scene's materials best", _optimize_light)
    add = parser.add_argument
    add("scene", metavar="SCENE.blend")
    add("-o", "--output", metavar="OUT.exr", required=True, help="the environment map; .exr or .hdr")
    goals = f"what to show on an object: {', '.join(GOALS)}"
    add("--goal", dest="goals", action="extend", nargs="+", default=[], metavar="OBJECT:GOAL[:WEIGHT]", help=goals)
    add("--suggest", action="store_true", help="give each other object in view the goal that its material suggests")
    add("--from", dest="panorama", metavar="PANORAMA", help="start from this panorama")
    add("--method", choices=METHODS, help="turn it about Z (the default), turn it any way, or transfer its texture")
    add(
        "--fill", type=float, default=0.0, metavar="SHARE", help="a fill light's share of the objects' light, up to 0.9"
    )
    add("--expose", action="store_true", help="scale a rotated panorama too, so that the objects average 0.18")
    add("--bare", action="store_true", help="the metrics' own optimum, with no regard for the picture")
    add("--blur", type=float, default=0.0, metavar="DEGREES", help="blur what the camera sees; the map stays sharp")
    add("--backdrop", metavar="BLURRED.exr", help="also write the blurred map")
    add("--plot", metavar="PLOT.png", help="also plot the score against the angle")
    add("--compare", metavar="SHEET.png", help="also render the worst, median and best rotation side by side")
    add("--composite", metavar="PICTURE", help="also render each object under its own rotation; .exr or .png")
    add("--save", metavar="COPY.blend", help="also write a copy of the scene that is lit by the result")
    add("--rig", action="store_true", help="light that copy with softboxes and flags in the map's place")
    add("--in-stage", action="store_true", help="keep the stage's room in that copy: add softboxes, and dim its lamps")
    add_load_options(parser)


def _optimize_light(arguments: Arguments, console: Console) -> None:
    for flag in ("rig", "in_stage"):
        if arguments[flag] and arguments["save"] is None:
            raise api.InputError("its lamps need a .blend to go into; give --save", field=flag.replace("_", "-"))
    light = api.optimize_light(**arguments, progress=console.progress)
    for score in light.goal_scores:
        console.say(str(score))
    console.wrote(arguments["output"], light.warnings, light.changed_settings)
