"""What the commands' parsers share. An argument's name is that of the API function's parameter."""

from argparse import ArgumentParser
from collections.abc import Callable

# Takes a command's name and summary. The command calls the API function of that name, with `_` for `-`.
AddCommand = Callable[[str, str], ArgumentParser]


def add_reading_options(parser: ArgumentParser) -> None:
    """How to read a panorama that does not say it itself."""
    parser.add_argument("--projection", choices=("latlong", "cube", "ball", "angular"), help="if no tag says it")
    parser.add_argument(
        "--boost", type=float, metavar="STOPS", help="brighten a low-range picture's clipped highlights"
    )
    parser.add_argument("--layer", metavar="NAME", help="one picture of an EXR that holds several")
