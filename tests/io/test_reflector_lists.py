import pytest

import polsar_xr as px
from polsar_xr.io.intake.reflector_lists import Reflector, read_reflectors

HEAD = "Corner reflector ID,Latitude (deg),Longitude (deg),Height above ellipsoid (m),Side length (m)"
CLEAN = f"{HEAD}\nCRé,-9.75,68.5,120.25,2.5\n"
EXPECTED = [Reflector("CRé", place=(68.5, -9.75, 120.25), side=2.5)]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "list.csv").write_bytes(text.encode(encoding))
        return read_reflectors(tmp_path / "list.csv")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n\r\n").replace(",", " , "),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Survey of 2024, site 1\n,,,,\n" + CLEAN + ",,,,\n# the end\n",
        CLEAN.replace(",", "\t"),
        'side_cm,LON,lat,height,name\n250,"68,5",-9.75,120.25,CRé',
        f"{HEAD},Survey "
        "Date,Validity\nCRé,-9.75,68.5,120.25,2.5,2024-01-01,7\nCRé,0,0,0,1,2020-01-01,7\nB,0,0,0,1,,0",
    ],
)
def test_as_people_save_it(read, text, encoding):
    assert read(text, encoding) == EXPECTED


def test_pixels(read):
    assert read("column,row\n25,50.5") == [Reflector("on line 2", pixel=(50.5, 25))]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("50,25", "no headings"),
        ("row,column\n", "lists no reflector"),
        ("row,column\n50,5,25,5", "line 2 does not match"),
        ("row;column\n1.024;25", "thousands separator"),
        ("row,column\n50,", "line 2: the column is ''"),
        ("lat,lon\n1,2", "height"),
        ("lat,lon,height\n120,2,0", "outside -90 to 90"),
        ("lat,lon,height (ft)\n1,2,0", "in 'ft'"),
        ("name,row,column\nA,1,2\nA,3,4", "listed twice"),
        ("name,row,column\nA,1,2\nTotal,1,2", "row of totals"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(px.InputError, match=message):
        read(text)
