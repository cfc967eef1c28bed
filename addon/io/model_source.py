"""Where DINOv2-small comes from: a local copy that the user names, the cache, or a download."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..core.errors import InputError, blame
from ..core.scene_parser.parse import SceneParser
from ..core.steps import Step, Steps
from .download import HubFile, UnreachableError, download, keep
from .files import PathLike, absolute, read_bytes
from .model_file import HEAD, parse_safetensors

TITLE, LICENCE = "DINOv2-small", "Apache-2.0"
BACKBONE = HubFile(
    repository="facebook/dinov2-small",
    revision="ed25f3a31f01632728cabb09d1542f84ab7b0056",
    name="model.safetensors",
    size=88_249_960,
    sha256="ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1",
)
VARIABLE = "PANOSTAGE_MODEL"
# The variable's value that chooses the geometric method.
NO_MODEL = "none"

# A local copy; True for the model even if it must be downloaded; False for none; None to follow the user's settings.
ModelChoice = PathLike | bool | None
ModelStatus = Literal["present", "missing", "off"]


@dataclass(frozen=True)
class HostSettings:
    """What the program that PanoStage runs in says: its preferences, why it forbids a download, and how to get one."""

    local_copy: str = ""
    uses_model: bool = True
    refusal: str = ""
    remedy: str = f"Run 'panostage fetch-model' when online, or name a copy with --model or {VARIABLE}."


@dataclass(frozen=True)
class ModelSource:
    """Where the model is to come from. `named_by` is the argument or the setting that gave the `local_copy`."""

    host: HostSettings
    is_wanted: bool = True
    local_copy: Path | None = None
    named_by: str = ""

    @classmethod
    def chosen(cls, model: ModelChoice, host: HostSettings) -> "ModelSource":
        """Follow the argument, or else the variable, or else the preferences."""
        if model is False:
            return cls(host, is_wanted=False)
        if model is not None and model is not True:
            if not isinstance(model, str | os.PathLike) or not os.fspath(model):
                raise InputError(f"expected a path, True or False, found {model!r}", field="model")
            return cls(host, True, absolute(model), "model")
        variable = os.environ.get(VARIABLE, "")
        if variable and variable.lower() != NO_MODEL:
            return cls(host, True, absolute(os.path.expanduser(variable)), VARIABLE)
        if model is None and (variable or not host.uses_model):
            return cls(host, is_wanted=False)
        return cls(host, True, absolute(host.local_copy) if host.local_copy else None, "the preference Local Copy")

    @property
    def file(self) -> Path:
        if self.local_copy is None:
            return BACKBONE.cached
        return self.local_copy / BACKBONE.name if os.path.isdir(self.local_copy) else self.local_copy

    @property
    def status(self) -> ModelStatus:
        """Whether a download is needed. It reads no file: a local copy is checked when it is used."""
        if not self.is_wanted:
            return "off"
        return "present" if self.local_copy or os.path.isfile(self.file) else "missing"


def fetch(source: ModelSource) -> Steps[Path]:
    """Make sure that the source's file is there and sound, and return its path."""
    if _read(source, []) is None:
        try:
            keep(BACKBONE, (yield from _download(source)))
        except UnreachableError as error:
            raise InputError(f"{TITLE} was not downloaded ({error}). {source.host.remedy}") from None
    return source.file


def load_parser(source: ModelSource, warnings: list[str]) -> Steps[SceneParser | None]:
    """Return the scene parser. If it cannot be had, the last of the `warnings` says why, and how to get it."""
    try:
        return (yield from _parser(source, warnings)) if source.is_wanted else None
    except UnreachableError as error:
        warnings.append(
            f"The model {TITLE} is missing ({error}), so the geometric method was used, which finds no furniture. "
            f"{source.host.remedy}"
        )
        return None


def require_parser(source: ModelSource, warnings: list[str], task: str) -> Steps[SceneParser]:
    """Return the scene parser, for a `task` that cannot be done without it."""
    if not source.is_wanted:
        raise InputError(f"{task} needs the model {TITLE}, which is turned off; see {VARIABLE} and the preferences")
    try:
        return (yield from _parser(source, warnings))
    except UnreachableError as error:
        raise InputError(f"{task} needs the model {TITLE}, which is missing ({error}). {source.host.remedy}") from None


def _parser(source: ModelSource, warnings: list[str]) -> Steps[SceneParser]:
    yield Step(0.0, "Reading the model")
    data = _read(source, warnings)
    if data is None:
        data = yield from _download(source)
        try:
            keep(BACKBONE, data)
        except InputError as error:
            warnings.append(f"The model was downloaded but not kept ({error}). Set XDG_CACHE_HOME or {VARIABLE}.")
    return SceneParser(parse_safetensors(data), parse_safetensors(HEAD.read_bytes()))


def _download(source: ModelSource) -> Steps[bytes]:
    if source.host.refusal:
        raise UnreachableError(source.host.refusal)
    return (yield from download(BACKBONE, TITLE))


def _read(source: ModelSource, warnings: list[str]) -> bytes | None:
    """Read and check the file. A wrong local copy is an error; a wrong cached one is removed."""
    if source.local_copy:
        with blame(field=source.named_by):
            data = read_bytes(source.file, BACKBONE.size + 1)
            if fault := BACKBONE.fault(data):
                raise InputError(f"is not {BACKBONE.name} of {BACKBONE.repository}: {fault}", file=source.file)
        return data
    with suppress(OSError):
        data = source.file.read_bytes()
        if not (fault := BACKBONE.fault(data)):
            return data
        source.file.unlink()
        warnings.append(f"{source.file} was damaged ({fault}), and was removed.")
    return None
