"""The same in the artists' rooms that the light fit was tuned on."""

from support import restaged

from .furnished import BESIDE as BESIDE
from .furnished import rows_of


def run():
    yield from rows_of(restaged.TUNED_ON)
