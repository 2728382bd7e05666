"""Inputs at web addresses, from a server on loopback."""

import logging
import os
import subprocess
import zipfile
from contextlib import nullcontext

import dask
import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.storage import travelling, web_requests
from polsar_xr.storage.location import Location
from tests.support import nisar_files
from tests.support.archives import cached, large_s2, pack, web_server, write_certificate
from tests.support.processes import POLSAR
from tests.support.raster_files import write_raster
from tests.support.scenes import assert_same_bits, random_channels

SIGNED = "?X-Amz-Expires=60&X-Amz-Signature=s3cr3t"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    pack(large_s2(folder / "S2"), folder / "a.zip", "S2/")
    pack(folder / "S2", folder / "stored.zip", method=zipfile.ZIP_STORED)
    (folder / "download").write_bytes((folder / "a.zip").read_bytes())
    nisar_files.write(folder / "a b.h5", "RSLC")
    channels = random_channels((90, 70))
    write_raster(folder / "stack.tif", np.stack(list(channels.values())), list(channels))
    px.save(px.from_arrays(**channels), folder / "s.zarr")
    return folder


@pytest.fixture(autouse=True)
def _alone(monkeypatch, tmp_path):
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, "127.0.0.1")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setattr(web_requests, "PAUSES", (0, 0))


@pytest.fixture
def server(site, cache):
    with web_server(site) as running:
        yield running


def signed_only(request):
    return None if "Signature=s3cr3t" in request.path else (403, {}, request.path.encode())


@pytest.mark.parametrize("name", ["a.zip", "a.zip/S2", "stored.zip", "a b.h5", "stack.tif", "s.zarr"])
def test_files_are_read_by_ranges(site, server, name):
    assert_same_bits(px.open_scene(f"{server.url}/{name}"), px.open_scene(site / name))
    assert not server.whole


def test_a_window_fetches_little(site, server):
    box = (100, 104, 0, 50)
    found = px.open_scene(f"{server.url}/stored.zip", 16, subset=box).hh
    np.testing.assert_array_equal(found, px.open_scene(site / "S2", subset=box).hh)
    assert server.sent < (site / "stored.zip").stat().st_size / 8


def test_tls(site, server, tmp_path, monkeypatch):
    certificate = write_certificate(tmp_path / "loopback.pem")
    with web_server(site, certificate) as secure:
        with pytest.raises(px.InputError, match="certificate is not trusted"):
            px.open_scene(f"{secure.url}/a.zip")
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
        assert_same_bits(px.open_scene(f"{secure.url}/a.zip"), px.open_scene(site / "S2"))
        secure.rule = lambda request: (302, {"Location": server.url + request.path}, b"")
        with pytest.raises(px.InputError, match="without encryption"):
            px.open_scene(f"{secure.url}/a.zip")
    assert not server.sent


def test_a_login_a_redirect_and_a_name_without_ending(site, server, tmp_path):
    def rule(request):
        if request.path == "/value":
            allowed = request.headers["Authorization"] == "Basic bWU6cHc="
            return (302, {"Location": f"/download{SIGNED}"}, b"") if allowed else (401, {}, b"")

    server.rule = rule
    with pytest.raises(px.InputError, match=r"401.*netrc"):
        px.open_scene(f"{server.url}/value")
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login me password pw\n")
    scene = px.open_scene(f"{server.url}/value")
    assert_same_bits(scene, px.open_scene(site / "S2"))
    assert px.open_scene(scene.attrs["polsar_source"]).sizes == scene.sizes


@pytest.mark.parametrize("lengths", [True, False])
@pytest.mark.parametrize("name", ["a.zip", "stack.tif"])
def test_a_server_that_ignores_ranges(site, server, cache, lengths, name):
    server.ranges, server.lengths, server.versions = False, lengths, lengths
    assert_same_bits(px.open_scene(f"{server.url}/{name}", 64), px.open_scene(site / name))
    assert server.whole == 1 and cached(cache, "downloads") == [name]


@pytest.mark.parametrize("ranges", [True, False])
def test_a_connection_that_breaks(site, server, cache, ranges):
    server.ranges, server.cut = ranges, 1000
    with pytest.raises((px.InputError, OSError), match=r"Cannot reach .*a\.zip.* broke off"):
        px.open_scene(f"{server.url}/a.zip").hh.compute()
    assert not cached(cache) + cached(cache, "downloads")
    server.cut = 2
    assert_same_bits(px.open_scene(f"{server.url}/a.zip"), px.open_scene(site / "S2"))


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ((404, {}, b""), "404. Check the address"),
        ((403, {}, b""), "denied .*403.* expired"),
        ((503, {}, b""), "Cannot reach .*503"),
        ((200, {}, b"<!DOCTYPE html>"), "web page, such as a login"),
        ((302, {"Location": f"/a.zip{SIGNED}"}, b""), "redirects without end"),
    ],
)
def test_refusals(server, reply, message, polsar, tmp_path):
    server.rule = lambda _: reply
    with pytest.raises(px.InputError, match=message) as refusal:
        px.open_scene(f"{server.url}/a.zip{SIGNED}")
    printed = polsar(
        "run", f"{server.url}/a.zip{SIGNED}", "--out-dir", tmp_path, "--products", "pauli", code=2
    )
    assert "s3cr3t" not in str(refusal.value) + printed


def test_a_signature_is_sent_but_never_kept(site, server, cache, tmp_path, polsar, caplog):
    caplog.set_level(logging.DEBUG, "urllib3")
    server.rule, url = signed_only, f"{server.url}/a.zip"
    printed = polsar("info", url + SIGNED) + polsar("info", f"{url}/S2{SIGNED}")
    for query in (SIGNED, f"{SIGNED}-renewed"):
        printed += polsar("run", url + query, "--out-dir", tmp_path / "out", "--products", "pauli")
    assert "complete already" in printed
    assert url in px.open_result(tmp_path / "out/a.zarr").attrs["history"]
    files = [one for folder in (tmp_path, cache) for one in folder.rglob("*") if one.is_file()]
    assert not [one for one in files if b"s3cr3t" in one.read_bytes()]
    assert "GET /a.zip" in caplog.text
    assert "s3cr3t" not in printed + caplog.text + str(files)


@pytest.mark.parametrize(
    "query",
    [
        "X-Amz-Credential=c&X-Amz-Date={0}&X-Amz-Security-Token={0}&X-Amz-Signature={0}",
        "Expires={0}&Signature={0}&Key-Pair-Id=k",
        "X-Goog-Credential=c&X-Goog-Date={0}&X-Goog-Signature={0}",
        "sv=2024-11-04&sr=b&sp=r&st={0}&se={0}&skoid=o&skt={0}&sig={0}",
    ],
    ids=["S3", "CloudFront", "Google Cloud", "Azure"],
)
def test_a_renewed_link_names_the_same_file(server, query):
    url = f"{server.url}/a.zip"
    assert [Location.of(f"{url}?{query.format(n)}").url for n in (1, 2)] == [url, url]


@pytest.mark.parametrize("outages", [2, 3])
def test_a_request_is_tried_three_times(server, outages):
    answers = iter([(503, {}, b"")] * outages)
    server.rule = lambda _: next(answers, None)
    with pytest.raises(px.InputError, match="503") if outages == 3 else nullcontext():
        px.open_scene(f"{server.url}/a.zip")
    assert not list(answers)


def test_a_file_without_a_version_is_never_taken_for_the_same(server, tmp_path, polsar):
    server.versions = False
    command = ["convert", f"{server.url}/stack.tif", tmp_path / "out.zarr"]
    polsar(*command)
    second = subprocess.run([*POLSAR, *command], capture_output=True, text=True)
    assert second.returncode == 2, second.stdout
    assert "input has changed" in second.stderr


def test_a_signature_travels_to_the_workers(client, site, server):
    server.rule = signed_only
    client.run(lambda: os.environ.update(no_proxy="127.0.0.1"))
    with dask.config.set(scheduler=client):
        found = px.open_scene(f"{server.url}/stored.zip{SIGNED}").compute()
    assert_same_bits(found, px.open_scene(site / "S2"))


def test_a_query_that_chooses_the_file(site, server):
    targets = {"/get?id=1": "/stack.tif", "/get?id=2": "/a.zip"}
    server.rule = lambda one: (302, {"Location": targets[one.path]}, b"") if one.path in targets else None
    scenes = {name: px.open_scene(server.url + path) for path, name in targets.items()}
    for name, scene in scenes.items():
        assert_same_bits(scene, px.open_scene(site / name[1:]))


def test_a_file_that_changes_or_a_link_that_expires(site, server, monkeypatch):
    monkeypatch.setattr(travelling, "_MEMORY_SECONDS", float("inf"))
    scene = px.open_scene(f"{server.url}/stored.zip")
    (site / "stored.zip").touch()
    with pytest.raises(px.InputError, match="changed while it was read"):
        scene.compute()
    server.rule = signed_only
    with pytest.raises(px.InputError, match="expired"):
        scene.compute()


def test_what_a_web_address_cannot_be(server):
    with pytest.raises(px.InputError, match=r"Cannot write .* web address"):
        px.save(px.simulate(16), f"{server.url}/out.zarr")
    with pytest.raises(px.InputError, match="must not hold a login"):
        px.open_scene(server.url.replace("//", "//me:pw@") + "/a.zip")
