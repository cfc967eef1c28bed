"""What Blender says about the model: the add-on's preferences, and whether it may be downloaded."""

import os
import sys
from dataclasses import replace

import bpy

from ...io.model_source import VARIABLE, HostSettings, ModelChoice, ModelSource
from .data import local_path

_ADD_ON = __name__.removesuffix(".addon.blender.common.model_settings")
_IN_PREFERENCES = "or name a copy in the add-on's preferences."


def source_in_blender(model: ModelChoice) -> ModelSource:
    """Choose the model's source. A Blender program downloads only when it is asked to, and allows online access."""
    host = _download_rules(is_asked=model is True)
    if add_on := bpy.context.preferences.addons.get(_ADD_ON):
        path = add_on.preferences.model_path
        host = replace(host, local_copy=path and str(local_path(path)), uses_model=add_on.preferences.use_model)
    return ModelSource.chosen(local_path(model) if model and isinstance(model, str | os.PathLike) else model, host)


def _download_rules(is_asked: bool) -> HostSettings:
    # The `bpy` module has no program, and nowhere to allow online access.
    if not bpy.app.binary_path:
        return HostSettings()
    refusal = "" if bpy.app.online_access else "Blender's online access is off"
    if {"--command", "-c"}.intersection(sys.argv[1:]):
        remedy = f"Run 'blender --online-mode --command panostage fetch-model', or name a copy with {VARIABLE}."
    elif refusal:
        remedy = f"Allow online access in Preferences > System and press Download Model, {_IN_PREFERENCES}"
    else:
        refusal = "" if is_asked else "it is downloaded only when you ask"
        remedy = f"Press Download Model in the sidebar, {_IN_PREFERENCES}"
    return HostSettings(refusal=refusal, remedy=remedy)
