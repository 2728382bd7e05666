"""Writing PolSARpro directories without the package, and watching them being read."""

import numpy as np

from polsar_xr.io.containers.raw import RawBand


def write_config(folder, shape, polar_type="full"):
    fields = {"Nrow": shape[0], "Ncol": shape[1], "PolarCase": "monostatic", "PolarType": polar_type}
    (folder / "config.txt").write_text(
        "---------\n".join(f"{key}\n{value}\n" for key, value in fields.items())
    )


def envi_header(image, offset=0):
    code = {"f4": 4, "f8": 5, "c8": 6, "c16": 9, "i2": 2}[image.dtype.str[1:]]
    return (
        "ENVI\ndescription = {\nmade = for a test}\n"
        f"samples = {image.shape[1]}\nlines   = {image.shape[0]}\n"
        f"bands = 1\nheader offset = {offset}\nfile type = ENVI Standard\ndata type = {code}\n"
        f"interleave = bsq\nbyte order = {int(image.dtype.byteorder == '>')}\n"
    )


def write_images(folder, images, headers=False, polar_type="full"):
    folder.mkdir(parents=True, exist_ok=True)
    for stem, image in images.items():
        image.tofile(folder / f"{stem}.bin")
        if headers:
            (folder / f"{stem}.bin.hdr").write_text(envi_header(image))
    write_config(folder, image.shape, polar_type)
    return folder


def write_s2(folder, channels, headers=False):
    stems = {"s11": "hh", "s21": "hv", "s12": "vh", "s22": "vv"}
    return write_images(folder, {stem: channels[name] for stem, name in stems.items()}, headers)


def matrix_images(letter, matrix):
    images = {}
    for i, j in zip(*np.triu_indices(matrix.shape[-1]), strict=True):
        stem, element = f"{letter}{i + 1}{j + 1}", matrix[..., i, j]
        images |= (
            {stem: element.real} if i == j else {f"{stem}_real": element.real, f"{stem}_imag": element.imag}
        )
    return {stem: image.astype("<f4") for stem, image in images.items()}


def windows_read(monkeypatch):
    """A list that gains each window taken from a raw file."""
    seen, span = [], RawBand._span
    monkeypatch.setattr(RawBand, "_span", lambda band, window: (seen.append(window), span(band, window))[1])
    return seen
