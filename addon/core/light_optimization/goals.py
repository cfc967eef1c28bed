"""What Optimize Light is asked for: a goal for each object, the options, and which of those go together."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Literal, NamedTuple, get_args

from ..errors import InputError, blame
from ..validate import choice, flag, number, shown

GoalKind = Literal["bright-field", "dark-field", "subsurface", "shiny", "fresnel", "asperity", "matte"]
GOALS: dict[GoalKind, str] = {
    "bright-field": "Glass: dark contours against a bright surround",
    "dark-field": "Glass: bright contours against a dark surround",
    "subsurface": "Wax, marble or skin: thin parts glow and thick parts stay dark",
    "shiny": "Metal: reflections with sharp, strong edges",
    "fresnel": "Paint, varnish or plastic: reflections along the contours that outshine the color",
    "asperity": "Velvet or short fur: a sheen along contours and folds that outshines the color",
    "matte": "Paper, card, cloth or clay: the true color, free of glare, modeled by a light from one side",
}
GLASS_GOALS: tuple[GoalKind, ...] = ("bright-field", "dark-field")
MAX_WEIGHT = 1e6
GoalLike = str | tuple[str, str] | tuple[str, str, float]
Method = Literal["upright", "rotate", "transfer"]
METHODS: tuple[Method, ...] = get_args(Method)
ROTATING_METHODS: tuple[Method, ...] = ("upright", "rotate")
MAX_FILL = 0.9
MAX_BLUR = 30.0


class Goal(NamedTuple):
    """An object's name, what the light is to show on it, and how much that counts beside the other goals.

    `kind` is one of GOALS, or the name of a script's own metric.
    """

    object: str
    kind: str
    weight: float = 1.0

    def __str__(self) -> str:
        return f"{self.object}:{self.kind}"


class GoalScore(NamedTuple):
    """A goal's score in a render under the scene's own light and under the result, each exposed to middle grey."""

    goal: Goal
    before: float
    after: float

    def __str__(self) -> str:
        weight = "" if self.goal.weight == 1 else f" (weight {self.goal.weight:g})"
        return f"{self.goal.object}, {self.goal.kind}{weight}: score {self.before:.3g} before, {self.after:.3g} after"


def _split(written: str, names: Collection[str], kinds: Collection[str]) -> tuple[str, ...]:
    """Split a written goal at its colons, from the right, since an object's name may hold colons itself."""
    for count in (1, 2):
        parts = written.rsplit(":", count)
        if len(parts) > count and (parts[1].strip() in kinds or parts[0] in names):
            return tuple(parts)
    if ":" not in written or written in names:
        raise InputError(f"expected OBJECT:GOAL or OBJECT:GOAL:WEIGHT, with a goal out of {', '.join(kinds)}")
    return tuple(written.rsplit(":", 2))


def _weight(given: object) -> float:
    try:
        return number(0, MAX_WEIGHT)(float(given) if isinstance(given, str) else given)
    except ValueError as error:
        cause = error.cause if isinstance(error, InputError) else f"expected a number, found {shown(given)}"
        raise InputError(f"the weight: {cause}") from None


def _hint(unknown: str, names: Collection[str]) -> str:
    by_case = {name.casefold(): name for name in names}
    if close := get_close_matches(unknown.casefold(), by_case, 1):
        return f"did you mean {shown(by_case[close[0]])}?"
    known = ", ".join(map(shown, sorted(names)[:8])) or "no objects"
    return f"it has {known}, ..." if len(names) > 8 else f"it has {known}"


def read_goal(given: GoalLike, names: Collection[str], kinds: Collection[str] = GOALS) -> Goal:
    """Read "OBJECT:GOAL[:WEIGHT]" or a tuple of those. `names` are the scene's objects."""
    is_tuple = isinstance(given, tuple | list)
    with blame(field=f"goal {shown(':'.join(map(str, given)) if is_tuple else given)}"):
        parts = _split(given, names, kinds) if isinstance(given, str) else given
        is_whole = isinstance(parts, tuple | list) and len(parts) in (2, 3)
        if not is_whole or not all(isinstance(part, str) for part in parts[:2]):
            raise InputError("expected (object's name, goal) or (object's name, goal, weight)")
        if parts[0] not in names:
            raise InputError(f"the scene has no object named {shown(parts[0])}; {_hint(parts[0], names)}")
        return Goal(parts[0], choice(kinds)(parts[1].strip()), _weight(parts[2]) if len(parts) == 3 else 1.0)


def read_goals(
    given: Iterable[GoalLike], names: Collection[str], suggested: Iterable[Goal] = (), kinds: Collection[str] = GOALS
) -> list[Goal]:
    """Return the goals that count: one that is given twice has the sum of its weights, and a weight of 0 drops it.

    Those that are `suggested` are added for the objects that were not named.
    """
    weights: dict[tuple[str, str], float] = {}
    entries = [given] if isinstance(given, str | Goal) else given
    for entry in entries:
        goal = read_goal(entry, names, kinds)
        weights[goal.object, goal.kind] = weights.get((goal.object, goal.kind), 0.0) + goal.weight
    named = {name for name, _ in weights}
    goals = [Goal(*key, weight) for key, weight in weights.items() if weight > 0]
    goals += [goal for goal in suggested if goal.object not in named]
    if not goals:
        raise InputError("at least one is needed, as OBJECT:GOAL, with a weight above 0", field="goal")
    for name, kind, _ in goals:
        if kind == "bright-field" and weights.get((name, "dark-field")):
            raise InputError(f"{shown(name)} has both bright-field and dark-field, which are opposites", field="goal")
    return goals


class LobeWeights(NamedTuple):
    """The weights of a material's BSDF lobes, each from 0 to 1, as on the Principled BSDF."""

    transmission: float = 0.0
    subsurface: float = 0.0
    sheen: float = 0.0
    coat: float = 0.0
    metallic: float = 0.0
    specular: float = 0.0

    def goal(self) -> GoalKind | None:
        """Return the goal that suits the material, or None if it is matte. The thresholds were chosen, not fitted."""
        dielectric = 1 - self.metallic
        if self.transmission * dielectric >= 0.4:
            return "bright-field"
        if self.subsurface * dielectric >= 0.2:
            return "subsurface"
        if self.sheen >= 0.2:
            return "asperity"
        # Metallic car paint is a metal under a coat, and the coat is what shows.
        if self.coat >= 0.3:
            return "fresnel"
        if self.metallic >= 0.5:
            return "shiny"
        return "fresnel" if self.specular >= 0.02 else None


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
    rig: bool = False
    in_stage: bool = False

    @property
    def rotates(self) -> bool:
        return self.method in ROTATING_METHODS

    def checked(self, has_panorama: bool, files: Collection[str]) -> "OptimizeOptions":
        """Return the options with the default method filled in. Refuse bad values, and outputs that they rule out."""
        if has_panorama and not self.method:
            return replace(self, method="upright").checked(has_panorama, files)
        readers = {"fill": number(0, MAX_FILL), "blur": number(0, MAX_BLUR), "expose": flag, "bare": flag}
        for name, read in (readers | {"rig": flag, "in_stage": flag}).items():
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
        if self.in_stage and self.method:
            raise InputError("the stage is its own panorama, so none can be turned or transferred", field="in_stage")
        if "backdrop" in files and not self.blur:
            raise InputError("is the blurred map, so it needs a blur above 0", field="backdrop")
        return self
