"""PanoStage's public functions. Bad input raises `InputError`.

Public are the classes below, and the functions that a module here defines without an underscore or imports as
`name as name`. Type checkers follow the imports. At run time they are only read, and a name is imported on first use,
so that what needs no Blender does not load it.
"""

# ruff: noqa: F403

import ast
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..addon.blender.light_optimization.pipeline import OptimizedLight as OptimizedLight
    from ..addon.blender.light_painting.files import PaintedLight as PaintedLight
    from ..addon.blender.output.backplate import Backplate as Backplate
    from ..addon.blender.room_detection.corrections import ToggledThing as ToggledThing
    from ..addon.blender.stage.model import Stage as Stage
    from ..addon.blender.stage.warning_list import StageWarning as StageWarning
    from ..addon.core.errors import InputError as InputError
    from ..addon.core.light_fit.result import FitSummary as FitSummary
    from ..addon.core.light_optimization.custom import CustomMetric as CustomMetric
    from ..addon.core.light_optimization.custom import ObjectView as ObjectView
    from ..addon.core.material_recovery.material import MaterialFit as MaterialFit
    from ..addon.core.material_recovery.material import Recovery as Recovery
    from ..addon.core.shot.camera_range import CameraRange as CameraRange
    from ..addon.core.stage.finding import Finding as Finding
    from ..addon.io.journal import KeptFileWarning as KeptFileWarning
    from ..addon.io.journal import SceneWarning as SceneWarning
    from ..addon.io.library import Library as Library
    from ..addon.io.results import PanoramaReport as PanoramaReport
    from ..addon.io.results import Report as Report
    from .analysis import *
    from .backplates import *
    from .lamps import *
    from .layers import *
    from .light_optimization import *
    from .light_painting import *
    from .material_recovery import *
    from .outputs import *
    from .panoramas import *
    from .patches import *
    from .roles import *
    from .room_detection import *
    from .scale import *
    from .scene_model import *
    from .shapes import *
    from .shot import *
    from .stage import *
    from .tour import *
else:

    def _functions_of(module: str) -> Iterator[str]:
        for node in ast.parse(Path(__file__).with_name(f"{module}.py").read_bytes()).body:
            if isinstance(node, ast.FunctionDef) and not node.name.startswith("_"):
                yield node.name
            elif isinstance(node, ast.ImportFrom):
                yield from (alias.name for alias in node.names if alias.asname == alias.name)

    _MODULE_OF = {
        name: "." * node.level + node.module
        for node in ast.walk(ast.parse(Path(__file__).read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.level
        for name in (_functions_of(node.module) if node.names[0].name == "*" else [node.names[0].name])
    }
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULE_OF[name], __name__), name)

    def __dir__() -> list[str]:
        return __all__
