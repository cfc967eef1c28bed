"""Choosing what Cycles renders on."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import bpy

from ...core.errors import InputError
from ...io.choices import DEVICES, Device
from .data import overridden

_BACKENDS = tuple(device for device in DEVICES if device not in ("cpu", "gpu"))


@contextmanager
def rendering_on(scene: bpy.types.Scene, device: Device) -> Iterator[None]:
    """Render on that device inside the block.

    "gpu" is the backend that the preferences name, or else the first that this machine has.
    """
    with ExitStack() as stack:
        stack.enter_context(overridden(scene.cycles, device="CPU" if device == "cpu" else "GPU"))
        if device != "cpu":
            preferences: Any = bpy.context.preferences.addons["cycles"].preferences
            wanted = (preferences.compute_device_type.lower(), *_BACKENDS) if device == "gpu" else (device,)
            kind = next((name.upper() for name in wanted if _devices(preferences, name.upper())), None)
            if kind is None:
                raise InputError(f'Cycles finds no "{device}" device on this machine', field="device")
            stack.enter_context(overridden(preferences, compute_device_type=kind))
            devices = _devices(preferences, kind)
            if not any(gpu.use for gpu in devices):
                for gpu in devices:
                    stack.enter_context(overridden(gpu, use=True))
        yield


def _devices(preferences: Any, kind: str) -> list[Any]:
    with suppress(ValueError):
        return [gpu for gpu in preferences.get_devices_for_type(kind) if gpu.type == kind]
    return []
