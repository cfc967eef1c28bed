"""`demo`, `build` and `rebuild`."""

import os
from argparse import ArgumentParser, BooleanOptionalAction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import api
from ..addon.core.job.calibration import DEFAULT_CAMERA_HEIGHT
from ..addon.core.stage.finding import SETTINGS
from .parsing import AddCommand, Arguments, Console, add_load_options, add_stage_option
from .scene_parser import LOCAL_COPY

if TYPE_CHECKING:
    from ..addon.io.library import Entry


def add_commands(command: AddCommand) -> None:
    add = command("demo", "build a stage from a panorama that ships with Blender, and render it", _demo).add_argument
    add("-o", "--output", metavar="DIR", default="demo", help="the output folder (default: demo)")
    add("--samples", type=int, metavar="N", help="samples per pixel")
    add("--compare", action="store_true", help="also render the plain HDRI beside it, as compare.png")

    summary = "build a stage from a panorama alone, from a job file, or from many panoramas: a library, or one tour"
    build = command("build", summary, _build)
    add = build.add_argument
    add("job", nargs="+", metavar="SOURCE", help="a panorama or a JOB.json; or several panoramas, or a folder of them")
    add("--together", action="store_true", help="the panoramas show one place: join them into one stage")
    _add_scale_options(build)
    add("--setting", choices=SETTINGS, help="if you know; indoors takes the best room, however unsure")
    add("--depth", metavar="MAP", help="find a panorama's room and things in this depth map: EXR, PNG or TIFF")
    add("--depth-scale", type=float, metavar="M", help="its metres per unit (default: 1, or 0.001 for whole numbers)")
    add("--depth-inverse", action=BooleanOptionalAction, help="whether it holds inverse depth (default: recognised)")
    add("--snap", type=float, metavar="DEGREES", help="move a job's points to corners and edges this near")
    add("--force", action="store_true", help="in a library, also build what is done already")
    add("--into", metavar="SHOT.blend", help="add the stage to a copy of this file")

    rebuild = command("rebuild", "build a stage again, following the edits made in its .blend", _rebuild)
    rebuild.add_argument("blend", metavar="SCENE.blend")
    rebuild.add_argument("--refit", action="store_true", help="fit the light anew, even if the stored fit holds")
    rebuild.add_argument("--hide-catchers", action="store_true", help="switch off shadow catchers on the stage's floor")
    for parser in (build, rebuild):
        parser.add_argument("-o", "--output", metavar="DIR", required=True, help="the output folder")
        parser.add_argument("--level", action="store_true", help="write light_depth.exr upright, in the stage's frame")
    add_load_options(build)
    add_model_options(build)
    add_stage_option(rebuild)


def add_model_options(parser: ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--model", metavar="PATH", help=LOCAL_COPY)
    add("--no-model", dest="model", action="store_const", const=False, help="use the geometric method")


def _add_scale_options(parser: ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--camera-height", type=float, metavar="M", help="a panorama's metres above the floor (default: 1.6)")
    add("--ceiling-height", type=float, metavar="M", help="take the scale from the height of its room")
    ends: dict[str, Any] = {"type": float, "nargs": 5, "metavar": ("U1", "V1", "U2", "V2", "M")}
    add("--length", **ends, help="take it from the metres between two points on the floor, the walls or things")
    add("--upright-length", **ends, help="the same, from a point on the floor to one straight above it")


def _demo(arguments: Arguments, console: Console) -> None:
    picture = api.demo(**arguments, progress=console.progress)
    if console.owns_blender:
        for name in ("scene.blend", "demo.blend"):
            api.add_window_layout(Path(arguments["output"], name))
    console.wrote(picture)


def _build(arguments: Arguments, console: Console) -> None:
    from ..addon.io.panorama import is_cube_folder

    sources, upright = arguments.pop("job"), arguments.pop("upright_length")
    if ends := upright or arguments["length"]:
        arguments["length"] = {"points": [ends[:2], ends[2:4]], "metres": ends[4], "upright": bool(upright)}
    if arguments.pop("together"):
        _refuse(arguments, "is for one panorama, not for a tour", "snap", "depth", "depth_scale", "depth_inverse")
        del arguments["force"]
        report = api.build_tour(sources, **arguments, progress=console.progress)
    elif len(sources) > 1 or (os.path.isdir(sources[0]) and not is_cube_folder(sources[0], arguments["projection"])):
        _build_library(sources, arguments, console)
        return
    else:
        del arguments["force"]
        report = api.build(sources[0], **arguments, progress=console.progress)
    if console.owns_blender and not arguments["into"]:
        api.add_window_layout(Path(arguments["output"], "scene.blend"))
    console.tell("note", report.changed_settings)
    if report.finding:
        console.say(f"Found: {report.finding.summary}")
    say_measures(report, console)
    console.wrote(arguments["output"], report.warnings)


def _refuse(arguments: Arguments, cause: str, *names: str) -> None:
    """Take out the options that are not for a library, or not for a tour."""
    for name in names:
        if arguments.pop(name) is not None:
            raise api.InputError(cause, field=f"--{name.replace('_', '-')}")


def _build_library(sources: list[str], arguments: Arguments, console: Console) -> None:
    """Print one line for each panorama as it is finished, then the totals."""
    cause = "is for one stage, not for a library"
    _refuse(arguments, cause, "into", "snap", "length", "depth", "depth_scale", "depth_inverse")

    def after_each(entry: "Entry", folder: Path) -> None:
        if entry.error:
            console.error(entry.error)
        if entry.state == "built":
            if console.owns_blender:
                api.add_window_layout(folder / "scene.blend")
            console.tell("warning", [f"{entry.name}: {warning}" for warning in entry.warnings])
        remark = " (done already)" if entry.state == "skipped" else ""
        console.say(f"{entry.name}: {entry.summary}{remark}")

    library = api.build_library(sources, **arguments, after_each=after_each, progress=console.progress)
    if arguments["camera_height"] is None and arguments["ceiling_height"] is None:
        console.say(f"Scale: a camera height of {DEFAULT_CAMERA_HEIGHT:g} m was assumed for each")
    console.wrote(f"{arguments['output']}: {library.summary}", library.general_warnings)


def _rebuild(arguments: Arguments, console: Console) -> None:
    report = api.rebuild(**arguments, progress=console.progress)
    say_measures(report, console)
    console.wrote(arguments["output"], report.warnings, report.changed_settings)


def say_measures(report: "api.Report", console: Console) -> None:
    console.say(f"Scale: {report.scale_summary}")
    for number, each in enumerate(report.panoramas[1:], 2):
        console.say(f"Panorama {number}: {each.summary}")
    if report.light_fit and report.light_fit.lines:
        console.say(f"Light: {' '.join(report.light_fit.lines)}")
