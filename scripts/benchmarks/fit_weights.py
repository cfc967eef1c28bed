"""Fits the weights of the room search, and prints them for `addon/core/room_detection/weights.py`.

Run `python -m benchmarks.fit_weights` in `scripts/`, in the benchmarks' environment. It starts from the weights as they
are, and keeps their signs. Each round finds the rings that score well though wrong, and those that are right; the
weights then move until the right ones win by a margin that grows with the error (a structured ramp loss).
"""

from __future__ import annotations

import cv2
import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from panostage.addon.core.room_detection import edges, evidence, level, search
from panostage.addon.core.room_detection.cues import columns_facing
from panostage.addon.core.room_detection.weights import SHAPE, SIGNS
from support import generated, interiors

# None of these is in the benchmark.
SEEDS = [seed for seed in range(200, 260) if seed < 224 or generated.Recipe(seed).furnished]
REAL_FRACTION = 0.5
# The score that one wholly wrong column should cost: in the margin, and in choosing the ring that counts as right.
MARGIN, STRICTNESS = 0.6, 3.0
# Steps from the true ceiling at which rival rings are traced.
_OFFSETS = (-45, -28, -15, -7, 0, 7, 15, 28, 45, 65)


class Example:
    def __init__(self, rgb, room):
        picture = edges.working_copy(rgb)
        points, lines = edges.find_edges(picture)
        frame = level.find_axes(lines, points.pixel).frame
        self.evidence = evidence.gather_evidence(picture, points.turned(frame), frame)
        rays = np.stack([np.cos(evidence.AZIMUTHS), np.sin(evidence.AZIMUTHS), 0 * evidence.AZIMUTHS], axis=1)
        metres = room.trace(room.capture_point, rays @ frame @ room.world_from_panorama.T * (1, 1, 0))[0]
        self.reaches = [metres / each for each in (room.camera_height, room.height - room.camera_height)]
        self.lift = round(np.log(room.height / room.camera_height - 1) / search.STEP)
        self.rings, self.features, self.errors = [], [], []

    def collect(self):
        finder = search.WallSearch(self.evidence)
        errors = [self._errors(finder, side) for side in (0, 1)]
        scores, rings = finder.scores, []
        for weight, offsets in ((-STRICTNESS, (-2, -1, 0, 1, 2)), (0, _OFFSETS), (MARGIN, _OFFSETS)):
            finder.scores = [score + weight * error for score, error in zip(scores, errors)]
            lifts = (
                self.lift + np.array(offsets) + np.random.default_rng(len(self.rings)).integers(-3, 4) * (weight > 0)
            )
            rings += finder.trace(np.clip(lifts, search.LOWEST, search.HIGHEST))
        finder.scores = scores
        self.rings += rings
        self.errors += [finder.along(ring, errors).sum() for ring in rings]
        self.features += list(_features(finder, rings))

    def _errors(self, finder, side):
        logs = (
            np.log(search.DISTANCES[side] / self.reaches[side][:, None, None]) + finder.shifts[..., None] * search.STEP
        )
        excess = np.abs(logs) - 0.02 - 0.006 * self.reaches[side][:, None, None]
        # A far wall bounds more of the floor.
        fractions = np.minimum(0.6 + 0.4 * self.reaches[0] ** 2 / np.mean(self.reaches[0] ** 2), 3)[:, None, None]
        return (fractions * (np.clip(excess / 0.2, 0, 1) + np.clip(excess - 0.2, 0, 1))).astype(np.float32) / 2


def _features(finder, rings):
    signs = np.zeros((len(rings), len(SIGNS), 2))
    facings = np.array([ring.facings for ring in rings])
    for side, cues in enumerate(finder.cues):
        indices = np.array([ring.indices(side) for ring in rings])
        for facing in np.unique(facings):
            signs_at, seen = cues.at(facing, search.DISTANCES[side]), columns_facing(finder.facings[facing])
            for index, name in enumerate(SIGNS):
                values = signs_at[name][np.arange(len(seen)), indices[:, seen]]
                signs[:, index, side] += (values * (facings[:, seen] == facing)).sum(axis=1)
    shapes = [[shape[name] for name in SHAPE] for shape in map(finder.shape_of, rings)]
    return np.hstack([signs.reshape(len(rings), -1), shapes])


def weights():
    return np.append(list(SIGNS.values()), list(SHAPE.values()))


def set_weights(values):
    SIGNS.update(zip(SIGNS, map(tuple, values[: 2 * len(SIGNS)].reshape(-1, 2).round(2).tolist())))
    SHAPE.update(zip(SHAPE, values[2 * len(SIGNS) :].round(2).tolist()))


def solve(examples, fractions, start, stiffness=0.3, softness=5.0):
    scale = np.maximum(np.abs(start) / 2, 0.5)
    tables = [(np.array(each.features), np.array(each.errors)) for each in examples]

    def loss(moves):
        total, slope = stiffness * moves @ moves, 2 * stiffness * moves
        for (features, errors), fraction in zip(tables, fractions):
            for sign, weight in ((1, MARGIN), (-1, -STRICTNESS)):
                scores = (features @ (start + moves * scale) + weight * errors) / softness
                total += sign * fraction * softness * logsumexp(scores)
                slope += sign * fraction * softmax(scores) @ features * scale
        return total, slope

    bounds = [
        (-value / size if value > 0 else None, -value / size if value < 0 else None)
        for value, size in zip(start, scale)
    ]
    return start + scale * minimize(loss, (weights() - start) / scale, jac=True, bounds=bounds, method="L-BFGS-B").x


def varied(rgb, seed):
    """Real rooms are often nearly grey, and real pictures noisy."""
    random, grey = np.random.default_rng(seed), rgb.mean(axis=-1, keepdims=True)
    rgb = grey * (np.maximum(rgb, 1e-6) / (grey + 1e-6)) ** random.choice([0.25, 0.6, 1])
    return (rgb * np.exp(random.normal(0, random.choice([0, 0.02, 0.05]), grey.shape))).astype(np.float32)


def real_examples(name):
    """As it is; tilted, with its highlights clipped; and as a small tone-mapped JPEG."""
    rgb, turn = interiors.read(name), generated.tilt(11, 40, 100)
    clipped = np.minimum(generated.turned(rgb, turn), 6 * np.median(rgb))
    small = cv2.resize(rgb / (rgb + 3 * np.median(rgb)), (768, 384), interpolation=cv2.INTER_AREA)
    jpeg = cv2.imencode(".jpg", (255 * small ** (1 / 2.2)).astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, 85])[1]
    yield rgb, interiors.room(name)
    yield clipped, interiors.room(name, turn)
    yield (cv2.imdecode(jpeg, cv2.IMREAD_COLOR) / np.float32(255)) ** 2.2, interiors.room(name)


def main(rounds=4):
    made = [Example(varied(recipe.panorama(), recipe.seed), recipe.room()) for recipe in map(generated.Recipe, SEEDS)]
    real = [Example(*each) for name in interiors.ROOMS for each in real_examples(name)]
    fractions = [(1 - REAL_FRACTION) / len(made)] * len(made) + [REAL_FRACTION / len(real)] * len(real)
    start = weights()
    for _ in range(rounds):
        for example in made + real:
            example.collect()
        set_weights(solve(made + real, fractions, start))
    print(f"{SIGNS = }\n{SHAPE = }")


if __name__ == "__main__":
    main()
