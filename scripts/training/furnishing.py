"""Furnishing a place at random, much as people do: along the walls, around tables, and with clutter on top."""

import cv2
import numpy as np

from panostage.addon.core.scene_parser.classes import SceneClass

from .places import clearance, rectangle, sides_of

_INDOORS = {
    "seat": 6,
    "table": 3.5,
    "cabinet": 4,
    "bed": 1.5,
    "plant": 1,
    "lamp": 1,
    "other": 2,
    "counter": 1,
    "pile": 1,
}
_INDUSTRIAL = {"seat": 1.5, "table": 2, "cabinet": 2, "car": 1, "other": 5, "counter": 1, "pile": 4, "lamp": 0.5}
_OUTDOORS = {"car": 6, "seat": 1, "other": 2, "plant": 1, "pile": 1}
# The tripod needs this much room, in metres.
_TRIPOD = 0.55


class Furnisher:
    def __init__(self, place, catalogue, outline, taken):
        self.place, self.catalogue, self.outline, self.taken = place, catalogue, outline, list(taken)
        self.random = place.random
        self.sides = list(sides_of(outline))

    def furnish(self, height):
        """Fill the place. `height` is the ceiling's, or None outdoors."""
        area = cv2.contourArea(self.outline.astype(np.float32))
        is_industrial = self.place.chance(0.55 if area > 70 else 0.1)
        mix = _OUTDOORS if height is None else _INDUSTRIAL if is_industrial else _INDOORS
        count = round(min(area**0.7 * self.random.uniform(0.6, 2), 45 if height else 12))
        for _ in range(0 if self.place.chance(0.06) else count):
            self._add(self.place.one_of(**mix), height or 10)
        if height:
            for _ in range(self.random.integers(3)):
                self._rug()
            for _ in range(self.random.integers(4) * (height > 2.5)):
                self._pendant(height)

    def _add(self, role, ceiling):
        random = self.random
        if role in ("counter", "pile"):
            mesh, size = (
                None,
                random.uniform(*{"counter": ((1.5, 0.55, 0.8), (4, 0.9, 1.1)), "pile": (0.35, (2, 1.3, 1.9))}[role], 3),
            )
        else:
            mesh, size = self.catalogue.pick(role, random)
        scale = random.uniform(0.9, 1.15)
        by_wall = {"cabinet": 0.9, "bed": 0.95, "counter": 0.7, "table": 0.35, "car": 0.4}.get(role, 0.55)
        spots = (self._spot(size * scale, self.place.chance(by_wall)) for _ in range(12))
        spot = next((spot for spot in spots if self._claim(*spot, size * scale)), None)
        if spot is None or size[2] * scale > ceiling:
            return
        label = self.place.new_thing({"counter": "table", "pile": "other"}.get(role, role))
        if mesh:
            self._stand(mesh, (*spot[0], 0), spot[1], scale, label)
        else:
            self._blocks(role, spot, size * scale, label)
        if role in ("table", "counter", "cabinet") and size[2] < 1.15:
            for _ in range(random.integers(5)):
                corners = rectangle(spot[0], size[:2] * 0.7, spot[1])
                position = (*(random.dirichlet(np.full(4, 0.6)) @ corners), size[2] * scale)
                self._stand(self.catalogue.pick("clutter", random)[0], position, random.uniform(0, 6.3), 1, label)
        if role == "table" and 0.65 < size[2] < 0.85 and self.place.chance(0.5):
            self._chairs(spot, size * scale)

    def _spot(self, size, is_by_wall):
        """Return a centre and a heading."""
        random = self.random
        if is_by_wall:
            lengths = np.array([side[3] for side in self.sides])
            start, along, inward, length = self.sides[random.choice(len(lengths), p=lengths / lengths.sum())]
            centre = start + along * random.uniform(0, length) + inward * (size[1] / 2 + random.uniform(0.04, 0.2))
            return centre, np.arctan2(inward[1], inward[0]) + np.pi / 2
        centre = random.uniform(np.maximum(self.outline.min(axis=0), -9), np.minimum(self.outline.max(axis=0), 9))
        return centre, random.integers(4) * np.pi / 2 if self.place.chance(0.65) else random.uniform(0, 6.3)

    def _claim(self, centre, heading, size):
        corners = rectangle(centre, size[:2], heading).astype(np.float32)
        is_free = min(clearance(self.outline, corner) for corner in corners) > 0 > clearance(corners, (0, 0)) + _TRIPOD
        is_free = is_free and all(cv2.intersectConvexConvex(corners, np.float32(each))[0] < 0.02 for each in self.taken)
        if is_free:
            self.taken.append(corners)
        return is_free

    def _stand(self, mesh, position, heading, scale, label, shift=None):
        obj = self.place.link(mesh, label)
        obj.location, obj.rotation_euler, obj.scale = position, (0, 0, heading), [scale] * 3
        obj.color = (*(self._shift() if shift is None else shift), 1)

    def _shift(self):
        """Return a hue, a saturation and a value for the furniture's materials."""
        return 0.5 + self.random.normal(0, 0.04), self.random.uniform(0.5, 1.2), np.exp(self.random.uniform(-1.5, 0.1))

    def _blocks(self, role, spot, size, label):
        """Build a counter with a worktop, or a pile of crates."""
        place, (centre, heading) = self.place, spot

        def material():
            return place.surface(0.04, 0.8, 0.45, 0.25, plain=3, bricks=2, floor=2, ceiling=2, stains=1)

        if role == "counter":
            place.prism(rectangle(centre, size[:2] - 0.06, heading), 0, size[2] - 0.04, material(), label)
            place.prism(rectangle(centre, size[:2], heading), size[2] - 0.04, size[2], material(), label)
            return
        levels = np.linspace(0, size[2], self.random.integers(2, 5))
        for index, (low, high) in enumerate(zip(levels, levels[1:])):
            corners = rectangle(centre, size[:2] * self.random.uniform(0.6, 1, 2) ** index, heading + 0.1 * index)
            place.prism(corners, low, high, material(), label)

    def _chairs(self, spot, table):
        mesh, size = self.catalogue.pick("seat", self.random)
        shift = self._shift()
        for start, along, inward, length in sides_of(rectangle(spot[0], table[:2], spot[1])):
            count = int(length / 0.7) * (size[0] < 0.7)
            for index in range(count):
                centre = start + along * length * (index + 0.5) / count - inward * self.random.uniform(0, 0.35)
                if np.linalg.norm(centre) > 2 * _TRIPOD and clearance(self.outline, centre) > 0.3:
                    heading = np.arctan2(inward[1], inward[0]) + np.pi / 2 + self.random.normal(0, 0.15)
                    self._stand(mesh, (*centre, 0), heading, 1, self.place.new_thing("seat"), shift)

    def _rug(self):
        corners = rectangle(self.random.uniform(-2.5, 2.5, 2), self.random.uniform(0.8, 3.2, 2))
        if min(clearance(self.outline, corner) for corner in corners) > 0.05:
            material = self.place.surface(0.04, 0.8, tint=0.4, plain=1, stains=1, checker=1, ceiling=2, view=1, floor=1)
            self.place.prism(corners, 0, self.random.uniform(0.004, 0.015), material, SceneClass.FLOOR)

    def _pendant(self, ceiling):
        mesh, size = self.catalogue.pick("pendant", self.random)
        centre = self.random.uniform(-4, 4, 2)
        low = max(ceiling - size[2] - self.random.uniform(0, 1), 1.8)
        if clearance(self.outline, centre) > 0.7 and np.linalg.norm(centre) > 0.8:
            self._stand(mesh, (*centre, low), 0, 1, self.place.new_thing("lamp"))
            cord = np.array([*centre, low + size[2]]), np.array([*centre, ceiling + 0.01])
            self.place.beam(*cord, 0.012, self.place.surface(0.02, 0.3, plain=1), SceneClass.CEILING)
