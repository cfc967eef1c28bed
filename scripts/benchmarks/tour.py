"""Several panoramas as one stage, in the artists' rooms and the generated flat that were set aside."""

import shutil

import numpy as np
from scipy.spatial.transform import Rotation

from panostage import api
from support import balls, tours, truth
from support.files import FOLDER, save_picture

from .common import Row

BESIDE = "The first panorama alone"


def pictures_of(tour, folder, report, index=0):
    """Return a built stage's view and its hidden balls, in the room's units. Its first panorama has that index."""
    turn, shift = tour.to_stage(report.fit.pose.world_from_panorama, index)
    tour.hidden_balls()
    truth.open_scene(folder / "scene.blend")
    view = tour.room.view_from(turn @ tour.aside + shift, 16, turn)
    tiles = np.empty((0, *balls.SIZE, 3)) if index else tour.shoot_balls(balls.SAMPLES, turn, shift)
    return view / tour.exposure(index), tiles


def pose_errors(tour, report, paths):
    """Return each further camera's error in metres, in degrees, and in its exposure's worst channel."""
    turn, shift = tour.to_stage(report.fit.pose.world_from_panorama)
    found, errors = {each.panorama: each for each in report.panoramas}, np.full((len(paths) - 1, 3), np.inf)
    for index, path in enumerate(paths[1:], 1):
        if each := found.get(str(path)):
            apart = Rotation.from_matrix(each.pose.world_from_panorama.T @ turn @ tour.rotation(index))
            metres = np.linalg.norm(each.pose.capture_point - turn @ tour.eyes()[index] - shift)
            errors[index - 1] = (
                metres,
                np.degrees(apart.magnitude()),
                np.abs(each.gain * tour.exposure(index) - 1).max(),
            )
    return errors


def measure(tour):
    """Return the `pose_errors`; the view's, together and from each of two alone; the balls', together and alone."""
    folder = FOLDER / "tour" / tour.name
    shutil.rmtree(folder, ignore_errors=True)
    paths, heights = tour.write(folder), tour.eyes()[:, 2].tolist()
    report = api.build_tour(paths, folder / "together", camera_height=heights[0])
    pictures = [pictures_of(tour, folder / "together", report)]
    for index in (0, 1):
        alone = api.build(paths[index], folder / f"alone-{index}", camera_height=heights[index])
        pictures.append(pictures_of(tour, folder / f"alone-{index}", alone, index))
    rows = [(tour.true_view(), tour.true_balls()), *pictures[:2]]
    save_picture(tour.name, *([view[16 : 16 + balls.SIZE[1]], *tiles] for view, tiles in rows))
    views = [tour.view_error(view) for view, _ in pictures]
    return pose_errors(tour, report, paths), views, [tour.ball_errors(tiles) for _, tiles in pictures[:2]]


def rows_of(chosen):
    poses, views, on_balls = zip(*map(measure, chosen), strict=True)
    metres, degrees, exposure = np.vstack(poses).max(axis=0)
    yield Row(f"The worst position, of {len(np.vstack(poses))} cameras", 100 * metres, 5, " cm")
    yield Row("The worst rotation", degrees, 0.5, "°")
    yield Row("The worst exposure, in any channel", exposure, 0.05)
    yield Row("The view, mean", np.mean(views, axis=0)[0], 0.11, beside=np.mean(views, axis=0)[1])
    for tour, (together, first, second) in zip(chosen, views, strict=True):
        what = f"The view, `{tour.room.name}`; from the second alone {second:.1%}"
        yield Row(what, together, min(first, second), beside=first)
    together, alone = (np.concatenate(each) for each in zip(*on_balls, strict=True))
    yield Row(
        f"Matte balls that the first cannot see, mean of {len(together)}", together.mean(), 0.2, beside=alone.mean()
    )
    for tour, (together, alone) in zip(chosen, on_balls, strict=True):
        if together:
            yield Row(f"Those in `{tour.room.name}`, mean of {len(together)}", np.mean(together), beside=np.mean(alone))


def run():
    yield from rows_of(tours.HELD_OUT)
