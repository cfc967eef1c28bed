"""The options of Optimize Light, and which of them go together."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal, get_args

from ..errors import InputError, blame
from ..validate import choice, flag, number

Method = Literal["upright", "rotate", "transfer"]
METHODS: tuple[Method, ...] = get_args(Method)
ROTATING_METHODS: tuple[Method, ...] = ("upright", "rotate")
MAX_FILL = 0.9
MAX_BLUR = 30.0


@dataclass(frozen=True)
class OptimizeOptions:
    """The arguments of `api.optimize_light` that have these names. `method` is None for the optimal light itself."""

    method: Method | None = None
    fill: float = 0.0
    blur: float = 0.0
    expose: bool = False
    bare: bool = False
    suggest: bool = False
    apply: bool = False

    @property
    def rotates(self) -> bool:
        return self.method in ROTATING_METHODS

    def checked(self, has_panorama: bool, files: Collection[str]) -> "OptimizeOptions":
        """Return the options with the default method filled in. Refuse bad values, and outputs that they rule out."""
        if has_panorama and not self.method:
            return replace(self, method="upright").checked(has_panorama, files)
        readers = {"fill": number(0, MAX_FILL), "blur": number(0, MAX_BLUR), "expose": flag, "bare": flag}
        for name, read in readers.items():
            with blame(field=name):
                read(getattr(self, name))
        if self.method:
            with blame(field="method"):
                choice(METHODS)(self.method)
                if not has_panorama:
                    raise InputError(f'"{self.method}" needs a panorama to start from (--from)')
        for name in ("plot", "compare", "composite"):
            if name in files and not self.rotates:
                cause = 'shows rotations, so it needs a panorama (--from) and the method "upright" or "rotate"'
                raise InputError(cause, field=name)
        if "backdrop" in files and not self.blur:
            raise InputError("is the blurred map, so it needs a blur above 0", field="backdrop")
        return self
