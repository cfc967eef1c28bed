"""Strokes on real panoramas, and model-labelled points that say what they should select.

Everything is in pixels of a 1568×784 copy, from the top left.
"""

from __future__ import annotations

from dataclasses import dataclass


def uv(points):
    return [[x / 1568, 1 - y / 784] for x, y in points]


@dataclass(frozen=True)
class Case:
    panorama: str
    include: tuple
    exclude: tuple
    inside: tuple
    outside: tuple

    def strokes(self):
        return [[{"points": uv(line), "radius": 1.0} for line in lines] for lines in (self.include, self.exclude)]

    def wrong_points(self, mask):
        height, width = mask.shape
        labelled = [(point, True) for point in self.inside] + [(point, False) for point in self.outside]
        return [(x, y) for (x, y), wanted in labelled if (mask[y * height // 784, x * width // 1568] > 0.5) != wanted]


_BUILDINGS = (
    (100, 320),
    (345, 330),
    (410, 360),
    (525, 345),
    (700, 220),
    (735, 270),
    (830, 200),
    (1150, 150),
    (1220, 200),
    (1372, 260),
    (1315, 330),
    (1480, 270),
    (1450, 350),
)
_SKY = (
    (100, 100),
    (230, 320),
    (470, 310),
    (560, 290),
    (785, 270),
    (1000, 300),
    (1265, 300),
    (1430, 270),
    (1550, 280),
    (800, 20),
)
_LEBOMBO_FLOOR = (
    (100, 600),
    (300, 530),
    (540, 500),
    (650, 520),
    (900, 580),
    (1200, 550),
    (1280, 575),
    (1130, 545),
    (1450, 520),
    (800, 770),
)
_LEBOMBO_REST = (
    (715, 400),
    (715, 480),
    (400, 470),
    (800, 480),
    (950, 480),
    (1200, 480),
    (1400, 450),
    (100, 470),
    (235, 480),
    (800, 100),
)

CASES = {
    "the sky of `potsdamer_platz`": Case(
        "potsdamer_platz",
        (((100, 150), (350, 130), (600, 110)),),
        (((300, 500), (600, 560), (900, 680), (1200, 600)), ((840, 160), (850, 330))),
        _SKY,
        (*_BUILDINGS, (1400, 440), (100, 600)),
    ),
    "the same, with only the ground excluded": Case(
        "potsdamer_platz", (((200, 100), (500, 150)),), (((100, 600), (400, 520), (700, 600)),), _SKY, _BUILDINGS
    ),
    "the same, with no exclude stroke": Case("potsdamer_platz", (((1000, 60), (1400, 80)),), (), _SKY, _BUILDINGS),
    "the ground of `potsdamer_platz`": Case(
        "potsdamer_platz",
        (((60, 430), (150, 560), (400, 520), (650, 430)), ((1200, 600), (1400, 450))),
        (
            ((100, 150), (600, 110)),
            ((330, 360), (430, 360)),
            ((690, 330), (850, 320), (920, 330)),
            ((1120, 330), (1220, 300)),
        ),
        ((100, 700), (600, 620), (1280, 532), (1410, 570), (950, 440), (1000, 480), (450, 430), (1500, 450)),
        (*_SKY, *_BUILDINGS[:-1]),
    ),
    "the floor of `lebombo`": Case(
        "lebombo",
        (((200, 640), (500, 620), (800, 650)),),
        (((300, 400), (450, 380)), ((200, 120), (600, 110), (1000, 130)), ((715, 360), (715, 450))),
        _LEBOMBO_FLOOR,
        _LEBOMBO_REST,
    ),
    "the same, with no stroke on the door": Case(
        "lebombo",
        (((300, 680), (700, 660), (1000, 680)),),
        (((100, 300), (400, 300), (800, 260), (1100, 270), (1400, 300)),),
        _LEBOMBO_FLOOR,
        _LEBOMBO_REST,
    ),
}
