"""A stage that release 3f791a2 built is not out of date: the digest of what it was built from stays the same."""

import json
from pathlib import Path

import bpy
import pytest

from panostage import api

PINNED = json.loads((Path(__file__).with_name("stored") / "3f791a2" / "digests.json").read_text())


def next_step(job, digest):
    """Of a stage with that job and one surface, which was built from `digest`."""
    surfaces = bpy.data.collections.new("Surfaces")
    surfaces.objects.link(bpy.data.objects.new("Surface", None))
    root = bpy.data.objects.new("PanoStage", None)
    root["panostage_job"], root["panostage_built_from"] = json.dumps(job), digest
    root["panostage_parts"] = {"surfaces": surfaces, "panorama": bpy.data.images.new("Panorama", 4, 2)}
    bpy.context.scene.collection.objects.link(root)
    return api.next_step(bpy.context.scene)


@pytest.mark.parametrize("name", PINNED)
def test_a_job_keeps_its_digest(name):
    assert next_step(**PINNED[name]) == "render"


def test_another_job_has_another_digest():
    assert next_step(PINNED["wall"]["job"], PINNED["ceiling"]["digest"]) == "rebuild"
