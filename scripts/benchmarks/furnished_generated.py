"""The same with no clicks in generated homes that were set aside, each with another kind of light."""

from support import homes

from .furnished import BESIDE as BESIDE
from .furnished import HDR, rows_of


def run():
    yield from rows_of(homes.HELD_OUT, [HDR])
