"""Cube maps whose colours are the directions that they show, by OpenGL's table."""

import numpy as np

SIDE = 32


def gl_faces(side=SIDE):
    """OpenGL's +X, -X, +Y, -Y, +Z and -Z, with its +Z ahead and its +Y up."""
    s, t = np.meshgrid(*[(np.arange(side) + 0.5) / side * 2 - 1] * 2)
    one = np.ones_like(s)
    table = [(one, -t, -s), (-one, -t, s), (s, one, t), (s, -one, -t), (s, -t, one), (-s, -t, -one)]
    faces = np.array([np.dstack([z, -x, y]) for x, y, z in table])
    return (1 + faces / np.linalg.norm(faces, axis=-1, keepdims=True)).astype(np.float32)


def sheet(*rows):
    right, left, up, down, front, back = gl_faces()
    cells = {"R": right, "L": left, "U": up, "D": down, "F": front, "B": back, "b": back[::-1, ::-1], ".": 0 * up}
    return np.vstack([np.hstack([cells[name] for name in row]) for row in rows])
