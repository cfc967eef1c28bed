"""Messages in the words of Blender's interface, which has no flags and no job keys.

The rest of the product words its messages for commands, jobs and scripts.
"""

import re
from collections.abc import Mapping

from ...core.errors import InputError

_PROJECTIONS = {"latlong": "Lat-Long", "cube": "Cube Map", "ball": "Mirror Ball", "strip": "Strip"}
_PROJECTIONS |= {"over-under": "Over-Under", "side-by-side": "Side-by-Side"}
_PHRASES = {
    'give --boost, or "boost" in a job, in stops': "open it again with Boost Highlights",
    **{
        f'give --projection {name} ("projection" in a job)': f"open it with the Projection {label}"
        for name, label in _PROJECTIONS.items()
    },
    "pair points in it for `edit-tour --add --points`": "use Add by Clicks",
    "`build --together` and `edit-tour --add` find": "Add Panorama finds",
    "--fov 180": "a Field of View of 180",
    "--fov with its degrees": "its Field of View in degrees",
    ', or give a job "reading": 2 and points on that': "",
    'choose one with --layer, or "layer" in a job': "type one's name under EXR Layer on opening it",
    "--force builds them again": "Build All Again replaces them",
    ", unless --what is given": "",
    "so switch it off: Hide Shadow Catchers, or rebuild --hide-catchers": "so switch it off",
    "Run 'panostage fetch-model' when online, or name a copy with --model or PANOSTAGE_MODEL": "Press Download Model",
    'a panorama (--from) and the method "upright" or "rotate"': "a panorama, and a method that turns it",
    " to start from (--from)": " to start from",
    "at least one is needed, as OBJECT:GOAL, with a weight above 0": "add one with a weight above 0, or Suggest Goals",
    "--expose adds light": "Set Exposure adds light",
    "; ask for --save alone": "; use Import Strokes",
    "run the command segment again": "press Segment Picture again",
    "open a panorama or build a job first": "open a panorama first",
    'give the setting "indoors"': "choose Indoors beside Find Stage",
    'give the setting "outdoors"': "choose Outdoors beside Find Stage",
    'with the setting "indoors"': "by choosing Indoors beside Find Stage",
    'the setting is "outdoors"': "the Setting is Outdoors",
    'Move the room\'s "top" point to where the ceiling matters most': "Drag the room's diamond to the ceiling",
    'Check preview.png. To mesh the map as it is, give it as the "depth" of a job with no room': (
        "To mesh the map as it is, open it with Find Things off"
    ),
    "which the job declares present": "which was declared to be in the photo",
    'the "segmentation" that the command segment writes into the job': "Segment Picture first",
    'Export the "panorama"': "Export the Leveled Panorama",
    "the EXR that `convert` makes": "the EXR that Convert Panorama makes",
    'give an "azimuth"': "switch off Face the Camera",
    'Check that "z" is upright': "Check that the Z lines are upright",
    'under one of "x", "y" and "z"': "along one axis",
    '"side" needs': "Side 1–2 needs",
    'give "camera_height"': "give the Camera Height",
    'the thing\'s "points"': "the thing's footprint",
    '"points" and a "top", or "top_points" and a "foot"; or give a "length"': (
        "corners that were clicked in the picture; or click a Known Length"
    ),
    'a room needs a "height", or a "top" point above its first corner': "a room needs a height",
    '"top_points" need a "height", or a "foot" point under the first one': "a shape drawn by its top needs a height",
    "; v runs from 0 at the bottom to 1 at the top": "",
}
# A field that is a path of keys, such as `layers["Door"].primitive.z`, and one step of it.
_KEY = r'([a-z_]+)(?:\[(?:\d+|("(?:[^"\\]|\\.)*"))\])*'
_PATH = re.compile(rf"{_KEY}(?:(?:\.|, ){_KEY})*")
_LABELS = {"z": "Level", "top_edge": "Height", "top": "Height", "foot": "Height", "metres": "Distance", "vpls": "VPLs"}
_UNSAID = ("shapes", "layers", "lights", "calibration", "primitive")


def in_ui_words(message: str) -> str:
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return message


def error_in_ui_words(error: InputError, labels: Mapping[str, str]) -> str:
    """Word an error, naming its field as the `labels` of an operator's properties do. A JSON file's keys stay."""
    field = error.field
    if _PATH.fullmatch(field) and not error.file.lower().endswith(".json"):
        steps = (name or key for key, name in re.findall(_KEY, field) if name or key not in _UNSAID)
        names = {**_LABELS, **labels}
        field = ", ".join(step if '"' in step else names.get(step) or step.replace("_", " ").title() for step in steps)
    cause = in_ui_words(error.cause)
    return ": ".join(part for part in (error.file, field, cause) if part) if error.file or field else _capital(cause)


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
