"""Pictures with the tags that cameras and stitchers write."""

import struct
import zlib

import numpy as np
from PIL import Image, TiffImagePlugin


def srgb(linear, dtype=np.uint8):
    encoded = np.where(linear < 0.0031308, 12.92 * linear, 1.055 * np.clip(linear, 0, 1) ** (1 / 2.4) - 0.055)
    return (encoded * np.iinfo(dtype).max).round().astype(dtype)


def gpano(**tags):
    text = " ".join(f'GPano:{name}="{value}"' for name, value in tags.items())
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f'<rdf:Description xmlns:GPano="http://ns.google.com/photos/1.0/panorama/" {text}/></rdf:RDF></x:xmpmeta>'
    ).encode()


def crop_tags(*values, **others):
    names = ("CroppedAreaLeft", "CroppedAreaTop", "CroppedAreaImageWidth", "CroppedAreaImageHeight", "FullPanoWidth")
    return gpano(
        **{f"{name}Pixels": value for name, value in zip((*names, "FullPanoHeight"), values, strict=False)}, **others
    )


def save(path, linear, **options):
    Image.fromarray(srgb(linear)).save(
        path, **({"quality": 98, "subsampling": 0} if path.suffix == ".jpg" else {}), **options
    )
    return path


def cropped_tiff(path, linear, left, top, canvas):
    """Write a crop as Hugin's nona does: at 150 dpi, with an alpha."""
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    tags[286], tags[287] = TiffImagePlugin.IFDRational(left, 150), TiffImagePlugin.IFDRational(top, 150)
    for tag, value in zip((33300, 33301), canvas, strict=True):
        tags[tag], tags.tagtype[tag] = value, 4
    Image.fromarray(srgb(linear)).convert("RGBA").save(path, tiffinfo=tags, dpi=(150, 150))
    return path


def png_16(path, values, **chunks):
    """Write (height, width, 3) values from 0 to 1, with further chunks by their names."""
    rows = b"".join(b"\0" + row.tobytes() for row in (values * 65535).round().astype(">u2"))
    header = struct.pack(">IIBBBBB", values.shape[1], len(values), 16, 2, 0, 0, 0)
    parts = (
        kind.encode() + body
        for kind, body in {"IHDR": header, **chunks, "IDAT": zlib.compress(rows), "IEND": b""}.items()
    )
    framed = (struct.pack(">I", len(part) - 4) + part + struct.pack(">I", zlib.crc32(part)) for part in parts)
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(framed))
    return path
