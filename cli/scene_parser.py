"""`toggle-thing`, `segment` and `fetch-model`."""

from .. import api
from .parsing import AddCommand, Arguments, Console

LOCAL_COPY = "a local copy of DINOv2-small's model.safetensors, or its folder"


def add_commands(command: AddCommand) -> None:
    toggle = command("toggle-thing", "add the thing at a point of a job's panorama, or remove it", _toggle_thing)
    segment = command("segment", "store in a job what the model sees, for semantic strokes", _segment)
    for add in (toggle.add_argument, segment.add_argument):
        add("job", metavar="JOB.json")
        add("-o", "--output", metavar="OUT.json", required=True, help="the changed job; it may be the same file")
        add("--model", metavar="PATH", help=LOCAL_COPY)
    add = toggle.add_argument
    add("u", type=float, metavar="U", help="from 0 at the panorama's left to 1 at its right")
    add("v", type=float, metavar="V", help="from 0 at its bottom to 1 at its top")

    command("fetch-model", "download the model that finds furniture (88 MB), and print its path", _fetch_model)


def _toggle_thing(arguments: Arguments, console: Console) -> None:
    job, point = arguments.pop("job"), (arguments.pop("u"), arguments.pop("v"))
    toggled = api.toggle_thing(job, point, **arguments, progress=console.progress)
    console.say(toggled.summary)
    console.wrote(arguments["output"], toggled.warnings)


def _segment(arguments: Arguments, console: Console) -> None:
    console.wrote(arguments["output"], api.segment(arguments.pop("job"), **arguments, progress=console.progress))


def _fetch_model(arguments: Arguments, console: Console) -> None:
    console.say(str(api.fetch_model(progress=console.progress)))
