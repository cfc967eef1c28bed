"""How the light is to be found and finished."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, blame
from ..validate import choice, flag, number

METHODS = ("upright", "rotate", "transfer")
MAX_FILL = 0.9
MAX_BLUR = 30.0


@dataclass(frozen=True)
class OptimizeOptions:
    """`method` is None for the optimal light itself. See `api.optimize_light`."""

    method: str | None = None
    fill: float = 0.0
    blur: float = 0.0
    expose: bool = False
    bare: bool = False
    per_object: bool = False

    def __post_init__(self) -> None:
        checks = {"fill": number(0, MAX_FILL), "blur": number(0, MAX_BLUR), "expose": flag, "bare": flag}
        for name, check in {**checks, **({} if self.method is None else {"method": choice(METHODS)})}.items():
            with blame(field=name):
                check(getattr(self, name))

    @property
    def rotates(self) -> bool:
        return self.method in ("upright", "rotate")

    @staticmethod
    def of(keywords: dict[str, Any], has_panorama: bool, files: Collection[str]) -> "OptimizeOptions":
        """`files` are the names of the outputs that are asked for, each of which must be possible."""
        method = keywords.get("method") or (METHODS[0] if has_panorama else None)
        keywords = {**keywords, "method": method, "per_object": "composite" in files}
        options = OptimizeOptions(**keywords)
        if method and not has_panorama:
            raise InputError(f'"{method}" needs a panorama to start from (--from)', field="method")
        for name in ("plot", "compare", "composite"):
            if name in files and not options.rotates:
                cause = 'shows rotations, so it needs a panorama (--from) and the method "upright" or "rotate"'
                raise InputError(cause, field=name)
        if "backdrop" in files and not options.blur:
            raise InputError("is the blurred map, so it needs a blur above 0", field="backdrop")
        return options
