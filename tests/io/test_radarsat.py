import numpy as np
import pytest
import rasterio

import polsar_xr as px
from polsar_xr.geometry import ControlPoint, control_points
from polsar_xr.io.containers.tie_points import thinned
from polsar_xr.io.missions.radarsat import reader as radarsat
from polsar_xr.storage.location import Location
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.raster_files import write_raster
from tests.support.satellites import (
    assert_any_file_opens,
    assert_reads_alike,
    assert_reads_from_a_bucket,
    replace_in,
)
from tests.support.scenes import assert_same_bits

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

ROWS, COLUMNS = 9, 14
POLES = ("HH", "VV", "HV", "VH")
SAMPLES = dict(
    zip(POLES, np.random.default_rng(0).integers(-32768, 32768, (4, 2, ROWS, COLUMNS)), strict=True)
)
SAMPLES["HV"][:, 2, 5] = 0, -600
STAND_INS = {"CH": "HV", "CV": "VH", "XC": "HH"}
TABLES = {"Sigma Nought": ("Sigma", 1), "Beta Nought": ("Beta", 2), "Gamma": ("Gamma", 4)}


def write_image(path, samples, storage):
    i, q = samples
    data, options = samples, {"dtype": storage}
    if storage.startswith("packed"):
        data = ((i << 16) | (q & 0xFFFF)).astype("u4")[None]
        options = {"dtype": "uint32", "endianness": storage.partition(" ")[2]}
    elif storage.startswith("complex"):
        data = (i + 1j * q).astype("c8")[None]
    path.parent.mkdir(parents=True, exist_ok=True)
    with rasterio.open(path, "w", "GTiff", COLUMNS, ROWS, len(data), **options) as raster:
        raster.write(data)


def write(folder, rcm=False, storage="int16", ordering="Increasing", poles=POLES):
    """The sigma0 table is 100 + 10 × column. For RCM, that is times 1, 2, 3, 4 for HH, VV, HV, VH."""
    home, images, tables = folder / "metadata" if rcm else folder, "", ""
    for pole in poles:
        name = f"imagery/1_{pole}.tif" if rcm else f"imagery_{pole}.tif"
        write_image(folder / name, SAMPLES[STAND_INS.get(pole, pole)], storage)
        tag = "ipdf" if rcm else "fullResolutionImageData"
        images += f'<{tag} pole="{pole}">{"../" * rcm}{name}</{tag}>\n'
    for kind, (stem, factor) in TABLES.items():
        if not rcm:
            gains = " ".join(f"{factor * (100 + 10 * column):e}" for column in range(COLUMNS))
            (home / f"lut{stem}.xml").write_text(f"<lut>\n<offset>9</offset>\n<gains>{gains}</gains>\n</lut>")
            tables += f'<lookupTable incidenceAngleCorrection="{kind}">lut{stem}.xml</lookupTable>\n'
            continue
        (home / "calibration").mkdir(parents=True, exist_ok=True)
        first, step = (0, 4) if ordering == "Increasing" else (COLUMNS - 1, -4)
        for n, pole in enumerate(poles, start=1):
            gains = " ".join(f"{n * factor * (100 + 10 * (first + k * step)):e}" for k in range(5))
            (home / "calibration" / f"lut{stem}_{pole}.xml").write_text(
                f'<lut xmlns="rcmGsProductSchema">\n<pixelFirstLutValue>{first}</pixelFirstLutValue>\n'
                f"<stepSize>{step}</stepSize>\n<numberOfValues>5</numberOfValues>\n<gains>{gains}</gains></lut>"
            )
            tables += (
                f'<lookupTableFileName sarCalibrationType="{kind}" pole="{pole}">lut{stem}_{pole}.xml'
                "</lookupTableFileName>\n"
            )
    ties = "".join(
        f"<imageTiePoint><imageCoordinate><line>{row}</line><pixel>{column}</pixel></imageCoordinate>\n"
        f"<geodeticCoordinate><latitude>{45 + row / 100}</latitude><longitude>{column / 100 - 75}</longitude>"
        "<height>80</height></geodeticCoordinate></imageTiePoint>\n"
        for row in (0, ROWS - 1)
        for column in (0, COLUMNS - 1)
    )
    shared = f"""<sampledPixelSpacing units="m">4.5</sampledPixelSpacing>
        <sampledLineSpacing units="m">5.25</sampledLineSpacing>
        <lineTimeOrdering>Decreasing</lineTimeOrdering><pixelTimeOrdering>{ordering}</pixelTimeOrdering>
        </rasterAttributes>{tables}
        <geographicInformation><geolocationGrid>{ties}</geolocationGrid></geographicInformation>"""
    near = '<slantRangeNearEdge units="m">900000</slantRangeNearEdge>'
    body = f"""<imageGenerationParameters><sarProcessingInformation>{near}
        <incidenceAngleNearRange>30</incidenceAngleNearRange><incidenceAngleFarRange>31</incidenceAngleFarRange>
        </sarProcessingInformation></imageGenerationParameters>
        <imageAttributes><rasterAttributes><dataType>Complex</dataType><bitsPerSample>16</bitsPerSample>
        <numberOfSamplesPerLine>{COLUMNS}</numberOfSamplesPerLine><numberOfLines>{ROWS}</numberOfLines>
        {shared}{images}</imageAttributes>"""
    if rcm:
        body = f"""<imageReferenceAttributes><rasterAttributes><sampleType>Complex</sampleType>
            <dataType>Integer</dataType>{shared}</imageReferenceAttributes>
            <sceneAttributes><imageAttributes>{images}{near}
            <numLines>{ROWS}</numLines><samplesPerLine>{COLUMNS}</samplesPerLine>
            <incAngNearRng>30</incAngNearRng><incAngFarRng>31</incAngFarRng>
            </imageAttributes></sceneAttributes>"""
    (home / "product.xml").write_text(
        f"""<?xml version="1.0" encoding="UTF-8"?>
        <product xmlns="{"rcmGsProductSchema" if rcm else "http://www.rsi.ca/rs2/prod/xml/schemas"}">
        <sourceAttributes><radarParameters><polarizations>{" ".join(poles)}</polarizations>
        <radarCenterFrequency units="Hz">5.405e9</radarCenterFrequency></radarParameters></sourceAttributes>
        {body}</product>"""
    )
    return home / "product.xml"


@pytest.mark.parametrize("ordering", ["Increasing", "Decreasing"])
@pytest.mark.parametrize("rcm", [False, True])
def test_values_and_geometry(tmp_path, rcm, ordering):
    scene = px.open_scene(write(tmp_path / "é a", rcm, ordering=ordering))
    assert scene.hv.values[2, 5] == pytest.approx(-4j / (3 if rcm else 1))
    for n, (pole, (i, q)) in enumerate(SAMPLES.items(), start=1):
        expected = (i + 1j * q) / (100 + 10 * np.arange(COLUMNS)) / (n if rcm else 1)
        assert np.allclose(scene[pole.lower()], expected, rtol=1e-6)
    flipped = ordering == "Decreasing"
    assert scene.slant_range.values[0] == (900_058.5 if flipped else 900_000)
    assert control_points(scene)[1] == pytest.approx((0.5, 13.5, -74.87, 45, 80, 30 if flipped else 31))
    assert scene.attrs["wavelength"] == pytest.approx(0.055466, abs=1e-6)
    assert (scene.attrs["range_spacing"], scene.attrs["azimuth_spacing"]) == (4.5, 5.25)
    assert scene.attrs["polsar_radiometry"] == "sigma0"


@pytest.mark.parametrize(("radiometry", "value"), [("beta0", -2j), ("gamma0", -1j)])
def test_other_radiometries(tmp_path, radiometry, value):
    assert px.open_scene(write(tmp_path), radiometry=radiometry).hv.values[2, 5] == pytest.approx(value)


@pytest.mark.parametrize("storage", ["int16", "packed big"])
def test_gdal_agrees(tmp_path, storage):
    header = write(tmp_path, storage=storage)
    scene = px.open_scene(header)
    table = 100 + 10 * np.arange(COLUMNS)  # GDAL 3.10 crashes in its own calibrated view of this product.
    with rasterio.open(header) as raster:
        for band in raster.indexes:
            pole = raster.tags(band)["POLARIMETRIC_INTERP"].lower()
            assert np.allclose(scene[pole], raster.read(band) / table, rtol=1e-6)
        assert [point[:2] for point in control_points(scene)] == [(at.row, at.col) for at in raster.gcps[0]]


@pytest.mark.parametrize("storage", ["float32", "complex_int16", "complex64", "packed big"])
def test_every_storage_reads_the_same(tmp_path, storage):
    assert_same_bits(
        px.open_scene(write(tmp_path / "a", storage=storage)), px.open_scene(write(tmp_path / "b"))
    )


def test_the_order_in_a_little_endian_packed_sample_is_not_guessed_silently(tmp_path):
    with pytest.warns(px.PolsarWarning, match="upper half"):
        scene = px.open_scene(write(tmp_path, storage="packed little"))
    assert scene.hv.values[2, 5] == pytest.approx(-4j)


@pytest.mark.parametrize("rcm", [False, True])
def test_any_file_in_any_letter_case(tmp_path, rcm):
    write(tmp_path, rcm)
    for path in sorted(tmp_path.rglob("*"), reverse=True):
        path.rename(path.with_name(path.name.upper()))
    assert_any_file_opens(tmp_path)
    assert_reads_from_a_bucket(tmp_path)


def test_same_bits(tmp_path):
    assert_reads_alike(write(tmp_path, rcm=True))


def test_results_of_other_programs_are_left_alone(tmp_path):
    write(tmp_path)
    (tmp_path / "T3").mkdir()
    for name in ("s11.bin", "config.txt", "s11.tif", "T3/T11.tif"):
        (tmp_path / name).touch()
        assert not radarsat.recognises(Location.of(tmp_path / name))
    assert not radarsat.recognises(Location.of(tmp_path / "T3"))


@pytest.mark.parametrize(
    ("rcm", "poles", "mode"),
    [
        (False, ("HV", "HH"), "hh_hv"),
        (False, ("VH", "VV"), "vv_vh"),
        (True, ("VV", "HH"), "hh_vv"),
        (True, ("CV", "CH"), "rh_rv"),
    ],
)
def test_two_channels(tmp_path, rcm, poles, mode):
    scene = px.open_scene(write(tmp_path, rcm, poles=poles))
    assert (scene.polsar_mode, "_".join(scene.data_vars)) == (mode, mode)
    for name, pole, n in zip(scene.data_vars, poles[::-1], (2, 1), strict=True):
        i, q = SAMPLES[STAND_INS.get(pole, pole)]
        assert np.allclose(
            scene[name], (i + 1j * q) / (100 + 10 * np.arange(COLUMNS)) / (n if rcm else 1), 1e-6
        )


@pytest.mark.parametrize(
    ("poles", "message"), [(["HH"], "single-pol"), (POLES[:3], "no VH, so it is incomplete")]
)
def test_one_or_three_channels(tmp_path, poles, message):
    with pytest.raises(px.InputError, match=message):
        px.open_scene(write(tmp_path, poles=poles))


def test_the_list_of_channels_is_believed(tmp_path):
    header = write(tmp_path, rcm=True, poles=("HH", "HV"))
    replace_in(header, ">HH HV<", ">HH VV HV VH<")
    with pytest.raises(px.InputError, match="lacks VH, VV"):
        px.open_scene(header)
    replace_in(header, "</product>", "<polarizationsInProduct>HV HH</polarizationsInProduct></product>")
    assert px.open_scene(header).polsar_mode == "hh_hv"


def write_mlc(folder, poles=("CH", "CV"), far=900_058.5):
    """The magnitudes are 30 and 20, the cross product's root is 3 + 4j, and the tables are as for SLC."""
    header = write_rcm(folder, "MLC", poles=(*poles, "XC"), polynomials=["9e5 10"])
    for pole, value in zip(poles, (30, 20), strict=True):
        write_raster(folder / f"imagery/1_{pole}.tif", np.full((ROWS, COLUMNS), value, "u2"))
    write_image(folder / "imagery/1_XC.tif", np.tile([[[3]], [[4]]], (ROWS, COLUMNS)), "int16")
    cross = '<ipdf pole="XC">../imagery/1_XC.tif</ipdf>'
    size = f"<numLines>{ROWS}</numLines><samplesPerLine>{COLUMNS}</samplesPerLine>"
    looks = "<numberOfRangeLooks>2</numberOfRangeLooks><numberOfAzimuthLooks>3</numberOfAzimuthLooks>"
    for old, new in (
        (cross, ""),
        (" XC<", "<"),
        (">Complex<", ">Mixed<"),
        ("900032.7", str(far)),
        (
            "</sceneAttributes>",
            f"<imageAttributes>{cross}\n{size}</imageAttributes></sceneAttributes>\n{looks}",
        ),
    ):
        replace_in(header, old, new)
    return header


@pytest.mark.parametrize(("poles", "mode"), [(("CH", "CV"), "rh_rv"), (("VV", "VH"), "vv_vh")])
def test_mlc_holds_square_roots(tmp_path, poles, mode):
    scene = px.open_scene(write_mlc(tmp_path, poles))
    assert (scene.polsar_kind, scene.polsar_mode, scene.polsar_looks) == ("C2", mode, 6)
    assert scene.to_array().values[:, 2, 5] == pytest.approx([900 / 150, (-7 + 24j) / 450, 400 / 300])
    assert scene.slant_range.values[-1] == 900_058.5
    assert_same_bits(px.open_scene(tmp_path, (5, 3)), scene)


def test_mlc_in_ground_range(tmp_path):
    assert px.open_scene(write_mlc(tmp_path, far=900_585)).slant_range.values[-1] == 900_585


def test_damage_to_an_mlc(tmp_path):
    assert_result_or_our_error(write_mlc(tmp_path), lambda: radarsat.read(Location.of(tmp_path)), tries=90)


def test_row_times_may_fall(tmp_path):
    times = "".join(
        f"<zeroDopplerTime{end}Line>2020-02-14T{time}Z</zeroDopplerTime{end}Line>"
        for end, time in (("First", "12:00:00.250000"), ("Last", "11:59:58.250000"))
    )
    replace_in(write(tmp_path), "</product>", f"{times}</product>")
    times = px.open_scene(tmp_path).azimuth_time
    assert (times.epoch, times.values[[0, 1, -1]].tolist()) == ("2020-02-14T12:00:00", [0.25, 0, -1.75])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("product.xml", "</sceneAttributes>", "<imageAttributes/></sceneAttributes>", "ScanSAR"),
        ("product.xml", ">Complex<", ">Magnitude Detected<", "as SLC"),
        ("product.xml", "<numLines>9", "<numLines>9000000", "Sizes disagree"),
        ("product.xml", "../imagery/1_HV", "../../1_HV", "not a file in"),
        ("product.xml", "../imagery/1_HV", "/1_HV", "not a file in"),
        ("product.xml", "1_HV", "1_VH", "several channels"),
        ("product.xml", 'Sigma Nought" pole="VH', 'Sigma Nought" pole="HV', "2 Sigma Nought tables"),
        ("product.xml", "lutSigma_VV", "gone", "gone.xml is missing"),
        ("calibration/lutSigma_HH.xml", "<stepSize>4", "<stepSize>-4", "covers columns -16 to 0"),
        ("calibration/lutSigma_HH.xml", "1.000000e+02", "0", "zero"),
        ("calibration/lutSigma_HH.xml", "1.000000e+02", "", "4 gains, not 5"),
    ],
)
def test_refusals(tmp_path, name, old, new, message):
    replace_in(write(tmp_path, rcm=True).parent / name, old, new)
    with pytest.raises(px.InputError, match=message):
        px.open_scene(tmp_path)


def write_rcm(folder, kind, ordering="Increasing", polynomials=(), poles=POLES):
    header = write(folder, rcm=True, ordering=ordering, poles=poles)
    entries = "".join(
        "<slantRangeToGroundRange><groundRangeOrigin>0</groundRangeOrigin>"
        f"<groundToSlantRangeCoefficients>{text}</groundToSlantRangeCoefficients></slantRangeToGroundRange>\n"
        for text in polynomials
    )
    stated = f"<generalProcessingInformation><productType>{kind}</productType></generalProcessingInformation>"
    block = f"<imageGenerationParameters>{stated}\n{entries}</imageGenerationParameters>"
    replace_in(header, "</product>", f"{block}</product>")
    replace_in(header, "<numLines>", "<slantRangeFarEdge>900032.7</slantRangeFarEdge><numLines>")
    return header


@pytest.mark.parametrize(("ordering", "step"), [("Increasing", 1), ("Decreasing", -1)])
def test_ground_range_follows_the_polynomial(tmp_path, ordering, step):
    header = write_rcm(tmp_path, "GRC", ordering, ["900100 0.5 1e-3", "900000 0.5 1e-3", "899950 0.5 1e-3"])
    scene = px.open_scene(header)
    assert scene.slant_range.values[::step][[0, 2, 13]] == pytest.approx(
        [9e5, 900_004.581, 900_032.672], 1e-9
    )
    assert scene.attrs["range_spacing"] == 4.5
    assert "range_spacing" not in px.open_scene(header, radiometry="beta0").attrs


@pytest.mark.parametrize("polynomials", [[], ["770000 0.5"], ["9e5 1e308 1e308"]])
def test_ground_range_without_a_fitting_polynomial(tmp_path, polynomials):
    with pytest.warns(px.PolsarWarning, match="no slant_range"):
        assert "slant_range" not in px.open_scene(write_rcm(tmp_path, "GRC", polynomials=polynomials)).coords


@pytest.mark.parametrize(
    ("kind", "poles", "message"),
    [("GCC", POLES, "geocoded.*without calibration tables"), ("MLC", ("CH", "CV"), "two channels and XC")],
)
def test_other_types_of_rcm(tmp_path, kind, poles, message):
    with pytest.raises(px.InputError, match=message):
        px.open_scene(write_rcm(tmp_path, kind, poles=poles))


def test_tables_and_tie_points_count_on_the_common_grid(tmp_path):
    replace_in(write(tmp_path, rcm=True), "<numLines>", "<pixelOffset>3</pixelOffset><numLines>")
    scene = px.open_scene(tmp_path)
    assert scene.hv.values[2, 5] == pytest.approx(-600j / (3 * 180))
    assert control_points(scene)[1].column == 10.5


def test_eos_04_is_not_taken_for_radarsat(tmp_path):
    (tmp_path / "product.xml").write_text("<Product><ImageAttributes/></Product>")
    with pytest.raises(px.InputError, match="EOS-04"):
        px.open_scene(tmp_path)


def test_damage_to_a_ground_range_product(tmp_path):
    header = write_rcm(tmp_path, "GRC", polynomials=["900000 0.5 1e-3"] * 9)
    assert_result_or_our_error(header, lambda: radarsat.read(Location.of(tmp_path)), tries=60)


def test_short_and_missing_files(tmp_path):
    header, image = write(tmp_path), tmp_path / "imagery_VH.tif"
    image.write_bytes(image.read_bytes()[:-40])
    with pytest.raises(px.InputError, match=r"imagery_VH\.tif"):
        px.open_scene(tmp_path)
    header.unlink()
    with pytest.raises(px.InputError, match=r"product\.xml is missing"):
        px.open_scene(image)


def test_a_dense_grid_of_tie_points_keeps_its_corners():
    points = [ControlPoint(row, column, 0, 0) for row in range(50) for column in range(31)]
    kept = thinned(points)
    assert len(kept) == 400
    assert {points[0], points[30], points[-31], points[-1]} <= set(kept)


@pytest.mark.parametrize(
    ("rcm", "name"),
    [
        (False, "product.xml"),
        (False, "lutSigma.xml"),
        (True, "product.xml"),
        (True, "calibration/lutSigma_HV.xml"),
    ],
)
def test_any_damage_gives_a_result_or_our_error(tmp_path, rcm, name):
    file = write(tmp_path, rcm).parent / name
    assert_result_or_our_error(file, lambda: radarsat.read(Location.of(tmp_path)), tries=120)
