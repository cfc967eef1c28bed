"""Selection from strokes, at 1600×800, beside the paper's iterated joint bilateral filter (at 400×200)."""

from __future__ import annotations

import time

import cv2
import numpy as np

from panostage import api
from support.files import FOLDER, shared_file
from support.labelled import CASES
from support.rooms import BOX, L_SHAPE
from support.selection import iou, read_real, stroke_mask, surface_cases

from .common import Row

BESIDE = "The paper's filter"


def papers_filter(rgb, include, exclude):
    """EnvyDepth's equations 6 to 8: 200 passes of a 5×5 joint bilateral filter, on log radiance."""
    small = np.log(cv2.resize(rgb, (400, 200), interpolation=cv2.INTER_AREA) + 1e-3 * np.median(rgb))
    seeds = stroke_mask(include, 400).astype(np.float32) - stroke_mask(exclude, 400)
    shifts = [(dy, dx) for dy in range(-2, 3) for dx in range(-2, 3)]

    def shifted(image, dy, dx):
        return np.roll(image[np.clip(np.arange(200) + dy, 0, 199)], dx, axis=1)

    weights = [
        np.exp(-((small - shifted(small, *each)) ** 2).sum(-1) / 0.02 - np.dot(each, each) / 8) for each in shifts
    ]
    total, values = sum(weights), seeds.astype(float)
    for _ in range(200):
        values = np.where(
            seeds != 0, seeds, sum(w * shifted(values, *each) for w, each in zip(weights, shifts)) / total
        )
    return cv2.resize((values > 0).astype(np.float32), rgb.shape[1::-1])


def cpu_seconds(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def grabcut_seconds(rgb, include, exclude):
    picture = (255 * (rgb / (rgb + 2 * np.median(rgb))) ** (1 / 2.2)).astype(np.uint8)
    seeds = np.full(rgb.shape[:2], cv2.GC_PR_BGD, np.uint8)
    for strokes, label in ((include, cv2.GC_FGD), (exclude, cv2.GC_BGD)):
        seeds[cv2.resize(stroke_mask(strokes, 400).astype(np.uint8), rgb.shape[1::-1]) > 0] = label
    models = np.zeros((2, 1, 65))
    return cpu_seconds(lambda: cv2.grabCut(picture, seeds.copy(), None, *models.copy(), 1, cv2.GC_INIT_WITH_MASK), 3)


def show(rgb, mask):
    picture = (rgb / (rgb + 2 * np.median(rgb))) ** (1 / 2.2)
    return (255 * np.where(mask[..., None] > 0.5, 0.55 * picture + (0.0, 0.45, 0.2), picture)).astype(np.uint8)


def run():
    from support import truth

    from .lighting import panorama_file

    ours, papers, changed = [], [], []
    for room in (BOX, L_SHAPE):
        rgb = cv2.resize(truth.read_rgb(panorama_file(room)), (1600, 800))
        for expected, include, exclude in surface_cases(room, 1600):
            mask = api.select_region(rgb, include, exclude)
            ours.append(iou(mask, expected))
            papers.append(iou(papers_filter(rgb, include, exclude), expected))
            changed.append(((api.select_region(rgb * 1000, include, exclude) > 0.5) != (mask > 0.5)).mean())
    yield Row("Mean IoU of floor, ceiling and a wall across the seam", np.mean(ours), 0.99, "", np.mean(papers), True)
    yield Row("The worst of them", min(ours), None, "", min(papers))
    peer = grabcut_seconds(rgb, include, exclude)
    own, paper = (
        cpu_seconds(lambda f=f: f(rgb, include, exclude), n) for f, n in ((api.select_region, 15), (papers_filter, 1))
    )
    yield Row(f"CPU time against one iteration of GrabCut ({peer:.2f} s)", own / peer, 0.05, "×", paper / peer)

    pictures = []
    for name, case in CASES.items():
        path = shared_file(f"panoramas/{case.panorama}.hdr")
        rgb, count = cv2.resize(read_real(path), (1600, 800)), len(case.inside + case.outside)
        mask = api.select_region(rgb, *case.strokes())
        changed.append(((api.select_region(rgb * 1000, *case.strokes()) > 0.5) != (mask > 0.5)).mean())
        pictures.append(show(rgb, mask))
        wrong = (len(case.wrong_points(each)) for each in (mask, papers_filter(rgb, *case.strokes())))
        yield Row(f"Wrong among {count} model-labelled points: {name}", next(wrong), 0, "", next(wrong))
    cv2.imwrite(str(FOLDER / "selections.png"), np.vstack(pictures)[..., ::-1])
    yield Row("Pixels that change at 1000 times the exposure, worst", max(changed), 0.001)
