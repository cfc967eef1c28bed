"""A name for each piece, from its measures in metres."""

import numpy as np

from ..arrays import length
from .pieces import SurveyedPiece
from .walls import OUTWARD


def names_of(pieces: list[SurveyedPiece], metres: float, is_indoors: bool) -> list[str]:
    """Name pieces, the largest first. One that is nothing by itself is a part of the largest that it touches."""
    names, largest = [], dict[int, str]()
    for piece in pieces:
        name = _kind_of(piece, metres, is_indoors)
        whole = largest.setdefault(piece.group, name)
        names.append(f"{whole} part" if name == "Thing" != whole and not piece.base else name)
    return names


def _kind_of(piece: SurveyedPiece, metres: float, is_indoors: bool) -> str:
    """Guess what a piece is. `metres` is the camera's height, and the limits are the usual sizes of furniture."""
    sections = piece.sections
    front = OUTWARD.take(sections.columns, axis=0, mode="wrap") * sections.near[:, None] * metres
    width = float(length(front[-1] - front[0]))
    feet, heads = ((1 + slopes * sections.near) * metres for slopes in (sections.low, sections.high))
    stands = np.median(feet) < 0.25
    if piece.base or feet.min() > 1:
        return "Cabinet" if width > 0.6 and 0.4 < np.median(heads - feet) < 1.2 and not piece.base else "Thing"
    if not sections.top:
        head = float(np.median(heads))
        if stands and head > 2.2 and width < head / 3:
            return "Pillar"
        if head > 3 and width > 2:
            return "Wall" if is_indoors else "Building"
        return "Cabinet" if is_indoors and stands and width > 0.6 and head > 1.2 else "Thing"
    depth = np.median(sections.far - sections.near) * metres
    if sections.top * metres > 0.65:
        return "Cabinet" if stands else "Table"
    if stands and min(width, depth) > 1.1:
        return "Bed"
    if sections.back is not None:
        return "Sofa" if width > 1.3 else "Chair"
    return "Table" if not stands and width > 0.7 else "Thing"
