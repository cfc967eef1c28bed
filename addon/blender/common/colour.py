"""Between linear Rec. 709, which files and the mathematics use, and the colour space that Blender renders in.

A studio's Blender may render in another space, such as ACEScg.
"""

import numpy as np
from mathutils import Color

from ...core.arrays import Array
from ...core.image.colour import REC709, convert_in_place, exr_tags


def working_matrix() -> Array:
    """Return the 3×3 matrix from Rec. 709 into Blender's working space."""
    return np.transpose([Color(primary).from_rec709_linear_to_scene_linear() for primary in np.eye(3).tolist()])


def is_working_space(from_rec709: Array) -> bool:
    """Return whether a 3×3 matrix leads into the working space. Configurations round their primaries differently."""
    return bool(np.allclose(from_rec709, working_matrix(), atol=2e-3))


def working_from_rec709() -> Array | None:
    """Return `working_matrix`, or None if the working space is Rec. 709."""
    return None if is_working_space(np.eye(3)) else working_matrix()


def working_exr_tags(*, always: bool = False) -> dict[str, object]:
    """Return the attributes for an EXR of working-space values. Rec. 709 gets none, unless `always`."""
    if (matrix := working_from_rec709()) is not None:
        return exr_tags(matrix)
    return {"chromaticities": REC709, "colorInteropID": "lin_rec709_scene"} if always else {}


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
