"""Buckets as people have them."""

import socket
import threading
from contextlib import contextmanager, suppress

import pytest
import s3fs

import polsar_xr as px
from tests.support.buckets import DENIED, SECRETS, s3_server
from tests.support.processes import POLSAR, process
from tests.support.scenes import assert_same_bits

FORMS = [("zarr", "out.zarr"), ("geotiff", "out.tif"), ("netcdf", "out.nc"), ("polsarpro", "out")]


@pytest.fixture(scope="module")
def running():
    with s3_server() as state:
        yield state


@pytest.fixture
def server(running):
    yield running
    running.rule, running.hides = None, False


@pytest.fixture
def folder(tmp_path):
    return f"s3://radar/{tmp_path.name}"


@pytest.fixture
def image():
    return px.pauli(px.simulate(16))[["odd_bounce"]]


def save_twice(image, path, format):
    px.save(2 * image, path, format=format)
    with pytest.raises(px.InputError, match="exists"):
        px.save(image, path, format=format)
    px.save(image, path, format=format, overwrite=True)
    assert_same_bits(px.open_result(path), image)


@pytest.mark.parametrize("listing", [True, False])
@pytest.mark.parametrize(("format", "name"), FORMS)
def test_rights_on_a_prefix_only(server, folder, image, format, name, listing):
    prefix = f"{folder[4:]}/{name if name in ('out', 'out.zarr') else ''}"
    server.rule = lambda asked: DENIED if not asked.path.startswith(prefix) or asked.lists > listing else None
    server.hides = True
    save_twice(image, f"{folder}/{name}", format)
    server.rule, server.hides = None, False
    assert not [key for key in server.files.find(folder) if ".polsar" in key]


def test_a_product_of_one_file_without_listing(server, rio_branco):
    server.client.upload_file(rio_branco, "radar", "data/rslc.h5")
    server.rule = lambda asked: None if asked.path == "/radar/data/rslc.h5" else DENIED
    assert_same_bits(px.open_scene("s3://radar/data/rslc.h5"), px.open_scene(rio_branco))
    with pytest.raises(px.InputError, match="may not read"):
        px.open_scene("s3://radar/data/other.h5")


@pytest.mark.parametrize("way", ["asked", "no credentials"])
@pytest.mark.parametrize("name", ["out.zarr", "out.tif", "out.nc"])
def test_a_public_bucket(server, folder, image, monkeypatch, way, name):
    px.save(image, f"{folder}/{name}")
    server.rule = lambda asked: DENIED if asked.signed else None
    if way == "asked":
        monkeypatch.setenv("AWS_NO_SIGN_REQUEST", "YES")
    for secret in SECRETS if way == "no credentials" else ():
        monkeypatch.delenv(secret)
    s3fs.S3FileSystem.clear_instance_cache()
    assert_same_bits(px.open_result(f"{folder}/{name}"), image)
    s3fs.S3FileSystem.clear_instance_cache()


@pytest.mark.parametrize(("format", "name"), [FORMS[0], FORMS[3]])
def test_a_folder_made_in_a_console(server, folder, image, format, name):
    for key in ("/", f"/{name}/"):
        server.client.put_object(Bucket="radar", Key=folder.removeprefix("s3://radar/") + key, Body=b"")
    save_twice(image, f"{folder}/{name}", format)


def test_a_server_without_conditional_writes(server, folder, image):
    server.rule = lambda asked: asked.conditional and ("501 Not Implemented", "NotImplemented", "no")
    save_twice(image, f"{folder}/out.zarr", "zarr")


def test_a_users_object_is_never_removed(server, folder, image):
    px.save(image, f"{folder}/out.zarr")
    server.files.pipe(f"{folder}/out.zarr/notes.txt", b"the only copy")
    with pytest.raises(px.InputError, match=r"notes\.txt"):
        px.save(image, f"{folder}/out.zarr", overwrite=True)


def test_an_error_is_not_taken_for_absence(server, folder, image):
    px.save(image, f"{folder}/out.nc")
    server.rule = lambda asked: asked.method == "HEAD" and ("500 Internal Server Error", "InternalError", "")
    with pytest.raises(px.InputError, match="Cannot reach"):
        px.save(2 * image, f"{folder}/out.nc")


@contextmanager
def network_that_breaks(port, allowance):
    """A relay to the server, which breaks for good once so many bytes have crossed it."""
    left = [allowance]

    def forward(source, sink):
        with suppress(OSError):
            while left[0] > 0 and (data := source.recv(65536)):
                left[0] -= len(data)
                sink.sendall(data)
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def serve():
        with suppress(OSError):
            while True:
                ends = relay.accept()[0], socket.create_connection(("127.0.0.1", port))
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=forward, args=pair, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as relay:
        threading.Thread(target=serve, daemon=True).start()
        yield f"http://127.0.0.1:{relay.getsockname()[1]}"


@pytest.mark.parametrize(
    "command",
    [
        "convert local.zarr {}/scene.nc",
        "convert local.zarr {}/scene.zarr",
        "convert {}/scene.tif out.zarr",
        "convert {}/scene.nc out.zarr",
    ],
)
def test_an_outage_ends_in_one_message(server, folder, polsar, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    arguments = [*command.format(folder).split(), "--overwrite"]
    remote, scene = next(one for one in arguments if "://" in one), px.simulate(400)[["hh", "hv", "vh", "vv"]]
    px.save(scene, remote)
    px.save(px.simulate(400, seed=1), "local.zarr")
    with network_that_breaks(server.port, 3e6) as endpoint, monkeypatch.context() as patched:
        patched.setenv("AWS_ENDPOINT_URL", endpoint)
        with process(*POLSAR, *arguments) as running:
            printed = running.communicate(timeout=200)[0]
    assert running.returncode in (1, 2)
    assert printed.startswith("Error: Cannot reach s3://"), printed
    assert len(printed.splitlines()) <= 2, printed
    assert_same_bits(px.open_scene(remote)[list(scene)], scene)
    polsar(*arguments)
