"""Stored segments, and the strokes that select them."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from panostage.addon.core.errors import InputError
from panostage.addon.core.job.schema import Job
from panostage.addon.core.job.segmentation import FIRST_INLAY, Segmentation
from panostage.addon.core.job.strokes import Stroke
from panostage.addon.core.selection.select import Selector
from support.selection import iou

# A wall above a floor, with a window in the wall and a chest on the floor.
LABELS = np.zeros((128, 256), int)
LABELS[:70], LABELS[30:50, 40:70], LABELS[80:100, 150:180] = 1, FIRST_INLAY, 64
ON_WALL, ON_FLOOR = Stroke(((0.4, 0.6), (0.5, 0.6))), Stroke(((0.05, 0.2), (0.15, 0.2)))
NOISE = np.random.default_rng(0).uniform(0.1, 1, (128, 256, 3)).astype(np.float32)


def select(rgb, include, exclude=()):
    return Selector(rgb).select(include, exclude, Segmentation.of(LABELS))


def test_one_stroke_takes_a_surface_with_its_windows_and_without_its_things():
    assert iou(select(NOISE, [ON_WALL]), np.isin(LABELS, (1, FIRST_INLAY))) > 0.995
    assert iou(select(NOISE, [ON_FLOOR]), LABELS == 0) > 0.995
    assert iou(select(NOISE, [ON_WALL], [Stroke(((0.2, 0.7),))]), LABELS == 1) > 0.995


def test_a_brush_that_slips_over_an_edge_takes_nothing_there():
    assert iou(select(NOISE, [Stroke(((0.4, 0.7), (0.4, 0.445)), 4)]), np.isin(LABELS, (1, FIRST_INLAY))) > 0.995


def test_colours_decide_within_a_segment_that_has_both_kinds_of_stroke():
    rgb, is_rug = np.ones_like(NOISE), np.zeros(LABELS.shape, bool)
    is_rug[85:110, 70:120] = True
    rgb[is_rug] = 0.8, 0.1, 0.1
    assert iou(select(rgb, [Stroke(((0.33, 0.25), (0.4, 0.25)))], [ON_FLOOR]), is_rug) > 0.97


@given(st.integers(2, 9).flatmap(lambda height: arrays(np.uint8, (height, 2 * height))))
def test_labels_come_back_from_a_job(labels):
    data = json.loads(json.dumps(Job("a.exr", segmentation=Segmentation.of(labels)).to_json()))
    assert data["version"] == 2
    assert np.array_equal(Job.from_json(data).segmentation.labels, labels)


@given(st.text(max_size=20) | st.integers(0, 40).map(lambda count: Segmentation.of(LABELS).packed[:count]))
def test_damaged_labels_are_named(text):
    with pytest.raises(InputError, match=r"segmentation\.labels: is cut off or damaged"):
        Job.from_json({"version": 2, "panorama": "a.exr", "segmentation": {"width": 256, "labels": text}})


def test_a_semantic_layer_needs_a_segmentation():
    layer = {"name": "Floor", "primitive": {"type": "horizontal"}, "semantic": True}
    with pytest.raises(InputError, match=r"layers\[0\]\.semantic: needs"):
        Job.from_json({"version": 2, "panorama": "a.exr", "layers": [layer]})
