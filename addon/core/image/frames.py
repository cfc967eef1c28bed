"""The frames of a shot, and their files' names."""

import re
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError

LAST_FRAME = 1_048_574
_RANGE = re.compile(r"(-?\d{1,9})(?:(?:-|–|\.\.|:)(-?\d{1,9})(?:[x:](\d{1,9}))?)?")


def parse_frames(frames: str | int | Iterable[int], whole: range) -> list[int]:
    """Numbers, or text such as "7", "1-24", "1 24", "1-24x2" or "1,5,9-12"; "all" is the `whole` range."""
    if isinstance(frames, str):
        text = re.sub(r"^(-?\d+)\s+(-?\d+)$", r"\1..\2", frames.strip())
        found = list(whole) if text.lower() == "all" else [n for part in text.split(",") for n in _span(part)]
    else:
        found = [frames] if isinstance(frames, int) else list(frames)
    if not found or not all(isinstance(each, int) and abs(each) <= LAST_FRAME for each in found):
        raise InputError(f"needs at least one frame, each a whole number within ±{LAST_FRAME}", field="frames")
    return list(dict.fromkeys(found))


def _span(text: str) -> range:
    found = _RANGE.fullmatch(re.sub(r"\s*([-–:x]|\.\.)\s*", r"\1", text.strip()))
    if not found:
        raise InputError(f'"{text.strip()}" is no frame or range; write 7, 1-24, 1-24x2 or 1,5,9', field="frames")
    first, last, step = int(found[1]), int(found[2] or found[1]), int(found[3] or 1)
    if last < first or not step or max(abs(first), abs(last)) > LAST_FRAME:
        raise InputError(f'"{text.strip()}" must run upward, within ±{LAST_FRAME}', field="frames")
    return range(first, last + 1, step)


def frame_path(path: Path, frame: int) -> Path:
    """As in Blender, the number takes the place of the name's last run of "#", or else follows it in four digits."""
    runs = list(re.finditer("#+", path.stem))
    start, end = runs[-1].span() if runs else (len(path.stem), len(path.stem))
    return path.with_name(f"{path.stem[:start]}{frame:0{end - start or 4}d}{path.stem[end:]}{path.suffix}")
