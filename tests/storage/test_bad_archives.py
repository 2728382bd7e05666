"""Archives that are damaged or unsafe are refused, with the member's name."""

import gzip
import os
import struct
import tarfile
import zipfile
from itertools import count

import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.storage import archive_index, members
from tests.support.archives import cached, large_s2, pack
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.polsarpro_files import write_s2
from tests.support.scenes import random_channels

CHANNELS = random_channels((4, 5))


@pytest.fixture
def s2(tmp_path):
    return write_s2(tmp_path / "S2", CHANNELS)


def refused(path, message):
    with pytest.raises(px.InputError, match=message):
        px.open_scene(path).compute()


def tar_header(name, **fields):
    entry = tarfile.TarInfo(name)
    for key, value in fields.items():
        setattr(entry, key, value)
    return entry.tobuf(tarfile.GNU_FORMAT)


@pytest.mark.parametrize("name", ["../x", "/x", "a/../../x", "..\\x", "C:/x"])
def test_a_member_that_leads_outside(s2, tmp_path, name):
    with zipfile.ZipFile(pack(s2, tmp_path / "a.zip"), "a") as opened:
        opened.writestr(name, "x")
    (tmp_path / "a.tar").write_bytes(tar_header(name) + bytes(1024))
    for archive in ("a.zip", "a.tar"):
        refused(tmp_path / archive, "x' leads outside")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"type": tarfile.SYMTYPE, "linkname": "y"}, "'x' is a link"),
        ({"type": tarfile.LNKTYPE, "linkname": "y"}, "'x' is a link"),
        ({"type": tarfile.FIFOTYPE}, "'x' is a .* pipe"),
        ({"type": tarfile.CHRTYPE}, "'x' is a .* device"),
        ({"type": tarfile.GNUTYPE_SPARSE}, "'x' is a sparse file"),
        ({"size": 257 << 30}, "'x' goes over the limit of 256.00 GiB"),
        ({"type": tarfile.GNUTYPE_LONGNAME, "size": 1 << 40}, "impossible size"),
        ({"size": 5000}, "x is damaged or cut short"),
    ],
)
def test_a_tars_member_is_judged_by_its_header(tmp_path, fields, message, cache):
    content = tar_header("x", **fields) + bytes(1024)
    for name, stored in {"a.tar": content, "a.tgz": gzip.compress(content)}.items():
        (tmp_path / name).write_bytes(stored)
        refused(tmp_path / name, message)
    assert not cached(cache)


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("external_attr", 0o120777 << 16, "'s11.bin' is a link"),
        ("flag_bits", 1, "'s11.bin' is encrypted"),
        ("compress_type", 9, "Deflate64"),
        ("compress_type", 93, "Zstandard"),
        ("filename", "a/" * 64 + "s11.bin", "64 levels of folders"),
        ("file_size", 257 << 30, "'s11.bin' goes over the limit"),
        ("header_offset", 0, "overlaps another"),
        ("filename", "s22.bin", "'s22.bin' is there twice"),
        ("CRC", 1, r"a\.zip/s11\.bin .* CRC"),
    ],
)
def test_a_zips_member(s2, tmp_path, field, value, message):
    with zipfile.ZipFile(pack(s2, tmp_path / "a.zip"), "a") as opened:
        setattr(opened.getinfo("s11.bin"), field, value)
        opened.comment = b"The list is written again."
    refused(tmp_path / "a.zip", message)


def test_a_member_that_holds_more_than_it_states(s2, tmp_path):
    (s2 / "s11.bin").write_bytes(bytes(1 << 22))
    with zipfile.ZipFile(pack(s2, tmp_path / "a.zip"), "a") as opened:
        opened.getinfo("s11.bin").file_size, opened.comment = 160, b"The list is written again."
    refused(tmp_path / "a.zip", "s11.bin .* more than its stated 160 bytes")


@pytest.mark.parametrize(("limit", "message"), [("MAX_MEMBERS", "3 members"), ("MAX_TOTAL_BYTES", "for all")])
def test_limits_of_the_whole(s2, tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(archive_index, limit, 3)
    refused(pack(s2, tmp_path / "a.zip"), message)


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_changed_bit_is_found_whichever_pixels_are_read(tmp_path, method, cache):
    archive = pack(large_s2(tmp_path / "S2"), tmp_path / "a.zip", method=method)
    content = bytearray(archive.read_bytes())
    content[-5000] ^= 1
    archive.write_bytes(content)
    with pytest.raises(px.InputError, match=r"a\.zip/s22\.bin is damaged"):
        px.open_scene(archive, subset=(0, 2, 0, 2)).compute()
    assert "s22.bin" not in cached(cache) + cached(cache, "checked")


@pytest.mark.parametrize("name", ["a.zip", "a.tar", "a.tgz", "a.tar.bz2", "a.tar.xz"])
def test_a_download_that_was_cut_short(s2, tmp_path, name):
    content = pack(s2, tmp_path / name).read_bytes()
    for length in (0, 10, len(content) // 5, 5120 if name == "a.tar" else len(content) - 5):
        (cut := tmp_path / f"{length}{name}").write_bytes(content[:length])
        refused(cut, "damaged or cut short")


def test_the_checksum_of_a_compressed_tar(s2, tmp_path):
    content = pack(s2, tmp_path / "a.tgz").read_bytes()
    (tmp_path / "b.tgz").write_bytes(content[:-8] + struct.pack("<I", 1) + content[-4:])
    refused(tmp_path / "b.tgz", "CRC")


def test_what_is_no_zip_or_tar(tmp_path):
    for name, content, message in (
        ("a.zip", b"<!DOCTYPE html>", "login page"),
        ("a.7z", b"7z\xbc\xaf", "unpack it"),
        ("download", b"PK\3\4", "Correct its name"),
    ):
        (tmp_path / name).write_bytes(content)
        refused(tmp_path / name, message)


@pytest.mark.parametrize(
    ("name", "method"),
    [("a.zip", 0), ("a.zip", 8), ("a.zip", 14), ("a.tar", 0), ("a.tgz", 0), ("a.tar.xz", 0)],
)
def test_fuzzing_gives_the_same_pixels_or_our_error(s2, tmp_path, name, method, monkeypatch):
    monkeypatch.setattr(members, "SMALL_BYTES", 100)
    archive, times = pack(s2, tmp_path / name, method=method), count()

    def parse():
        os.utime(archive, (0, next(times)))
        found = px.open_scene(archive).hh.compute(scheduler="synchronous")
        if name != "a.tar":  # It has no checksum of its content.
            np.testing.assert_array_equal(found, CHANNELS["hh"])

    assert_result_or_our_error(archive, parse, tries=36)
