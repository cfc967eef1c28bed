"""Between linear Rec. 709, which files and the mathematics use, and the colour space that Blender renders in.

A studio's Blender may render in another space, such as ACEScg.
"""

import numpy as np
from mathutils import Color

from ...core.arrays import Array
from ...core.image.colour import convert_in_place


def working_from_rec709() -> Array | None:
    """Return the 3×3 matrix into Blender's working space, or None if that is Rec. 709."""
    matrix = np.transpose([Color(primary).from_rec709_linear_to_scene_linear() for primary in np.eye(3).tolist()])
    return None if np.allclose(matrix, np.eye(3), atol=2e-3) else matrix


def to_working(rgb: Array, *, in_place: bool = False) -> Array:
    """Convert Rec. 709 colours to the working space. What that cannot hold loses its negative part."""
    matrix = working_from_rec709()
    if matrix is None:
        return rgb
    if in_place:
        convert_in_place(rgb, matrix)
        return rgb
    return np.maximum(rgb @ matrix.T.astype(rgb.dtype), 0)


def from_working(rgb: Array) -> Array:
    """Convert colours of the working space to Rec. 709."""
    matrix = working_from_rec709()
    return rgb if matrix is None else rgb @ np.linalg.inv(matrix).T.astype(rgb.dtype)
