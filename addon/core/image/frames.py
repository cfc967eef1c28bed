"""The frames of a shot, and their files' names."""

import re
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError

LAST_FRAME = 1_048_574
_RANGE = re.compile(r"(-?\d{1,9})(?:(?:-|–|\.\.|:)(-?\d{1,9})(?:[x:](\d{1,9}))?)?")


def parse_frames(frames: str | int | Iterable[int], whole: range) -> list[int]:
    """Read numbers, or text such as "7", "1-24", "1 24", "1-24x2" or "1,5,9-12"; "all" is the `whole` range."""
    if isinstance(frames, str):
        text = re.sub(r"^(-?\d+)\s+(-?\d+)$", r"\1..\2", frames.strip())
        numbers = list(whole) if text.lower() == "all" else [n for part in text.split(",") for n in _span(part)]
    else:
        numbers = [frames] if isinstance(frames, int) else list(frames)
    if not numbers or not all(isinstance(frame, int) and abs(frame) <= LAST_FRAME for frame in numbers):
        raise InputError(f"needs at least one frame, each a whole number within ±{LAST_FRAME}", field="frames")
    return list(dict.fromkeys(numbers))


def _span(text: str) -> range:
    match = _RANGE.fullmatch(re.sub(r"\s*([-–:x]|\.\.)\s*", r"\1", text.strip()))
    if not match:
        raise InputError(f'"{text.strip()}" is no frame or range; write 7, 1-24, 1-24x2 or 1,5,9', field="frames")
    first, last, step = int(match[1]), int(match[2] or match[1]), int(match[3] or 1)
    if last < first or not step or max(abs(first), abs(last)) > LAST_FRAME:
        raise InputError(f'"{text.strip()}" must run upward, within ±{LAST_FRAME}', field="frames")
    return range(first, last + 1, step)


def frame_path(path: Path, frame: int) -> Path:
    """Number a file as Blender does: in place of its last run of "#", or else after its name in four digits."""
    runs = list(re.finditer("#+", path.stem))
    start, end = runs[-1].span() if runs else (len(path.stem), len(path.stem))
    return path.with_name(f"{path.stem[:start]}{frame:0{end - start or 4}d}{path.stem[end:]}{path.suffix}")
