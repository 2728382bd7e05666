"""Sentinel-1 products, written without the package: a tiny one, and pixels for ESA's own annotation."""

import struct
import zipfile
from datetime import datetime, timedelta
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

START = datetime(2021, 3, 4, 23, 59, 59, 900000)  # The scene crosses midnight.
INTERVAL, RATE, RANGE_TIME = 2e-3, 64e6, 5.3e-3
LINES, SAMPLES, SHAPE = 24, 50, (67, 130)
# The column of each swath's first sample, and the row of each burst's first line.
LAYOUT = {"iw1": (0, (5, 23, 41)), "iw2": (40, (0, 18)), "iw3": (80, (7, 25, 43))}
TABLES = {"sigmaNought": 1.0, "betaNought": 0.75, "gamma": 0.9}


def write_tiff(path, shape):
    """Zeros, sparse on disk, laid out as ESA does: a strip for each row. Returns (rows, columns, I and Q)."""
    rows, columns = shape
    tables = 8 + 2 + 10 * 12 + 4
    start = tables + 8 * rows + 1  # ESA's pixels start on an odd byte too.
    tags = {256: columns, 257: rows, 258: 32, 259: 1, 262: 1, 273: tables, 277: 1, 278: 1}
    tags |= {279: tables + 4 * rows, 339: 5}
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(struct.pack("<4sIH", b"II*\0", 8, len(tags)))
        for tag, value in tags.items():
            file.write(struct.pack("<HHII", tag, 4, rows if tag in (273, 279) else 1, value))
        file.write(bytes(4))
        file.write(np.r_[start + 4 * columns * np.arange(rows), [4 * columns] * rows].astype("<u4").tobytes())
        file.truncate(start + 4 * rows * columns)
    return np.memmap(path, "<i2", "r+", start, (rows, columns, 2))


def unpacked(data, ending, folder):
    """The real product whose name ends so."""
    (archive,) = (data / "geometry" / "sentinel1").glob(f"*_{ending}.zip")
    with zipfile.ZipFile(archive) as opened:
        opened.extractall(folder)
    return folder / f"{archive.stem}.SAFE"


def add_measurement(annotation):
    image = ElementTree.parse(annotation).find("imageAnnotation/imageInformation")
    shape = int(image.findtext("numberOfLines")), int(image.findtext("numberOfSamples"))
    return write_tiff(annotation.parents[1] / "measurement" / f"{annotation.stem}.tiff", shape)


def gain(swath, channel, row, sample):
    """The sigmaNought table, which is bilinear, and 30 times as steep as a real one."""
    return (300 + 20 * int(swath[-1]) + 30 * channel + 0.05 * sample) * (1 + 1e-5 * row)


def range_noise(swath, channel, burst, sample):
    """In DN². It stops at sample 40, and holds from there."""
    return (400 - 100 * channel) / int(swath[-1]) + 30 * burst + 2 * np.minimum(sample, 40)


def azimuth_noise(line):
    return 1 + 0.01 * abs(line % LINES - 12)


def valid_samples(swath, burst):
    """The first and last of each line."""
    if swath == "s3":
        return np.zeros(LINES, int), np.full(LINES, SAMPLES - 1)
    first, last = np.full(LINES, 2 + burst % 2), np.full(LINES, 47 - burst % 2)
    first[10:12] += 1
    for ends in (first, last):
        ends[[0, -2, -1]] = -1
    return first, last


class Truth(NamedTuple):
    """On the merged grid: the calibrated channels, their noise powers, and 10 × swath + burst."""

    channels: np.ndarray
    noise: np.ndarray
    owner: np.ndarray


def write_product(folder, channels=("vv", "vh"), layout=LAYOUT, version="003.31", kind="SLC", signal=900):
    """The SAFE folder and its truth. Every burst has its own speckle and a ramp that both channels share."""
    root, rng = (
        folder / "S1A_IW_SLC__1SDV_20210304T235959_20210305T000000_036860_045600_ABCD.SAFE",
        np.random.default_rng(1),
    )
    (root / "annotation" / "calibration").mkdir(parents=True)
    shape = max(rows[-1] for _, rows in layout.values()) + LINES, max(c for c, _ in layout.values()) + SAMPLES
    truth = Truth(np.full((2, *shape), np.nan, complex), np.full((2, *shape), np.nan), np.full(shape, -1))
    stems, (line, sample) = [], np.mgrid[:LINES, :SAMPLES]
    for place, (swath, (column, rows)) in enumerate(layout.items()):
        speckle = rng.normal(size=(len(rows), 3, LINES, SAMPLES, 2)) @ [1, 1j] / np.sqrt(2)
        for k, channel in enumerate(channels):
            stems.append(
                stem := f"s1a-{swath}-slc-{channel}-20210304t235959-20210305t000000-036860-045600-00{k}"
            )
            header = _tags(adsHeader=_tags(polarisation=channel.upper(), swath=swath.upper()))
            _write(root / "annotation" / f"{stem}.xml", "product", header + _annotation(swath, column, rows))
            tables = root / "annotation" / "calibration"
            _write(tables / f"calibration-{stem}.xml", "calibration", header + _calibration(swath, k))
            _write(tables / f"noise-{stem}.xml", "noise", header + _noise(swath, k, rows, version < "002.90"))
            stored = write_tiff(root / "measurement" / f"{stem}.tiff", (len(rows) * LINES, SAMPLES))
            for burst, row in enumerate(rows):
                along = line / LINES if swath == "s3" else burst
                noise = range_noise(swath, k, along, sample) * (
                    azimuth_noise(line) if version >= "002.90" and swath != "s3" else 1
                )
                echo = np.sqrt(signal) * (1, 0.5j)[k] * speckle[burst, 2] * np.exp(0.3j * (line - 12) ** 2)
                pixels = (echo + np.sqrt(noise) * speckle[burst, k]).round()
                stored[burst * LINES :][:LINES] = np.stack([pixels.real, pixels.imag], -1)
                first, last = (ends[:, None] for ends in valid_samples(swath, burst))
                # Valid lines overlap by 3 and valid samples by 4, and each is cut in the middle.
                own = (first >= 0) & (first <= sample) & (sample <= last)
                own &= ((line >= 2) | (burst == 0)) & ((line < 20) | (burst == len(rows) - 1))
                own &= ((sample >= 5) | (place == 0)) & ((sample < 45) | (place == len(layout) - 1))
                at, table = (row + line[own], column + sample[own]), gain(swath, k, row + line, sample)
                truth.channels[k][at], truth.noise[k][at] = (pixels / table)[own], (noise / table**2)[own]
                truth.owner[at] = 10 * place + burst
            stored.flush()
    mode = _tags(mode=swath[:2].upper().replace("S3", "SM")) + "".join(
        _tags(swath=one.upper()) for one in layout
    )
    _write(
        root / "manifest.safe",
        "XFDU",
        f'<software name="Sentinel-1 IPF" version="{version}"/>\n'
        + _tags(instrumentMode=mode, productType=kind)
        + "".join(_tags(transmitterReceiverPolarisation=channel.upper()) for channel in channels)
        + "".join(f'<fileLocation href="./measurement/{stem}.tiff"/>\n' for stem in stems),
    )
    return root, truth


def place_of(row, column):
    """The longitude and latitude of a pixel's centre."""
    return 10 + 1e-3 * column + 1e-4 * row, 50 - 2e-3 * row


def _tags(**contents):
    texts = {k: " ".join(map(str, v)) if isinstance(v, np.ndarray) else v for k, v in contents.items()}
    return "".join(f"<{tag}>{text}</{tag}>\n" for tag, text in texts.items())


def _write(path, tag, content):
    path.write_text(f'<?xml version="1.0" encoding="UTF-8"?>\n{_tags(**{tag: content})}')


def _time(row):
    return (START + timedelta(seconds=row * INTERVAL)).isoformat()


def _annotation(swath, column, rows):
    bursts, points = "", ""
    for n, row in enumerate(rows):
        first, last = valid_samples(swath, n)
        bursts += _tags(burst=_tags(azimuthTime=_time(row), firstValidSample=first, lastValidSample=last))
    nodes = [(n * LINES, row) for n, row in enumerate(rows)] + [(len(rows) * LINES - 1, rows[-1] + LINES - 1)]
    for line, row in nodes:
        for pixel in (0, SAMPLES - 1):
            longitude, latitude = place_of(row, column + pixel)
            point = _tags(line=line, pixel=pixel, latitude=latitude, longitude=longitude, height=0)
            points += _tags(geolocationGridPoint=point + _tags(incidenceAngle=35))
    image = _tags(
        productFirstLineUtcTime=_time(rows[0]), slantRangeTime=RANGE_TIME + column / RATE,
        azimuthPixelSpacing=14, azimuthTimeInterval=INTERVAL,
        numberOfSamples=SAMPLES, numberOfLines=len(rows) * LINES,
    )  # fmt: skip
    return _tags(
        generalAnnotation=_tags(productInformation=_tags(rangeSamplingRate=RATE, radarFrequency=5.405e9)),
        imageAnnotation=_tags(imageInformation=image),
        swathTiming=_tags(linesPerBurst=0) if swath == "s3" else _tags(linesPerBurst=LINES, burstList=bursts),
        geolocationGrid=_tags(geolocationGridPointList=points),
    )


def _calibration(swath, channel):
    pixels, vectors = np.array([0, 20, 40, SAMPLES - 1]), ""
    for row in (-10, 30, 90):
        tables = {name: factor * gain(swath, channel, row, pixels) for name, factor in TABLES.items()}
        vectors += _tags(calibrationVector=_tags(azimuthTime=_time(row), line=row, pixel=pixels, **tables))
    return _tags(absoluteCalibrationConstant=1.4, calibrationVectorList=vectors)


def _noise(swath, channel, rows, is_old):
    name, pixels, vectors = "noise" if is_old else "noiseRange", np.array([0, 20, 40]), ""
    for n, row in enumerate([*rows, rows[-1] + LINES]):
        table = {f"{name}Lut": range_noise(swath, channel, n, pixels)}
        vector = _tags(azimuthTime=_time(row), line=(n - 2) * LINES, pixel=pixels, **table)
        vectors += _tags(**{f"{name}Vector": vector})
    lines = (LINES * np.arange(len(rows))[:, None] + [0, 12, LINES - 1]).ravel()
    along = _tags(noiseAzimuthVector=_tags(line=lines, noiseAzimuthLut=azimuth_noise(lines)))
    return _tags(**{f"{name}VectorList": vectors}) + (
        "" if is_old or swath == "s3" else _tags(noiseAzimuthVectorList=along)
    )
