"""The same in the places that tours were tuned on."""

from support import tours

from .tour import BESIDE as BESIDE
from .tour import rows_of


def run():
    yield from rows_of(tours.TUNED_ON)
