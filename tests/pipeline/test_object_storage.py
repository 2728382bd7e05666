"""Against moto's S3 server on loopback, with dummy credentials."""

import logging
import os
import threading
from itertools import count
from types import SimpleNamespace

import fsspec
import pytest
import s3fs
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

import polsar_xr as px
from tests.support.polsarpro_files import write_s2
from tests.support.processes import POLSAR, process
from tests.support.scenes import assert_same_bits, random_channels

SECRETS = {"AWS_ACCESS_KEY_ID": "dummy-key-id", "AWS_SECRET_ACCESS_KEY": "dummy-secret"}


@pytest.fixture(scope="module")
def server():
    state, moto = SimpleNamespace(allowed=None), DomainDispatcherApplication(create_backend_app)

    def application(environ, respond):
        is_shard = environ["REQUEST_METHOD"] == "PUT" and "/c/" in environ["PATH_INFO"]
        if is_shard and state.allowed and next(state.allowed) <= 0:
            environ["wsgi.input"].read(int(environ["CONTENT_LENGTH"]))
            respond("403 Forbidden", [("Content-Type", "application/xml")])
            return [
                b"<Error><Code>AccessDenied</Code><Message>dummy-key-id is over its quota</Message></Error>"
            ]
        return moto(environ, respond)

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    running = make_server("127.0.0.1", 0, application, threaded=True)
    threading.Thread(target=running.serve_forever, daemon=True).start()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{running.port}",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patched:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patched.delenv(name)
        for name, value in (SECRETS | settings).items():
            patched.setenv(name, value)
        state.files = fsspec.filesystem("s3", use_listings_cache=False)
        state.files.mkdir("radar")
        yield state
    s3fs.S3FileSystem.clear_instance_cache()
    running.shutdown()


def test_from_a_bucket_to_a_bucket_on_workers(job, server):
    px.save(px.open_scene(job.scene, 256), "s3://radar/scene.zarr")
    arguments = job.arguments(
        "s3://radar/out.zarr", "--workers", "2", "--chunks", "384", source="s3://radar/scene.zarr"
    )
    with process(*POLSAR, *arguments) as running:
        printed = running.communicate(timeout=200)[0]
    assert running.returncode == 0, printed
    job.assert_undisturbed("s3://radar/out.zarr")
    described = [
        server.files.cat_file(key).decode()
        for key in server.files.find("radar/out.zarr")
        if key.endswith(".json")
    ]
    assert not any(secret in text for secret in SECRETS.values() for text in (printed, *described))


def test_a_refused_write_and_a_resume(job, server, polsar):
    arguments = job.arguments("s3://radar/resumed.zarr", "--chunks", "256")
    server.allowed = count(65, -1)
    printed = polsar(*arguments, code=1)
    server.allowed = None
    assert "*** is over its quota" in printed
    assert "incomplete" in polsar("info", "s3://radar/resumed.zarr")
    assert "resumed" in polsar(*arguments)
    job.assert_undisturbed("s3://radar/resumed.zarr")


def test_other_formats_and_overwriting(server, tmp_path, rio_branco):
    server.files.put(str(write_s2(tmp_path / "S2", random_channels())), "radar/S2", recursive=True)
    server.files.put_file(str(rio_branco), "radar/chip.h5")
    for remote, local in (("S2", tmp_path / "S2"), ("chip.h5", rio_branco)):
        px.save(px.open_scene(f"s3://radar/{remote}"), "s3://radar/copy.zarr", overwrite=True)
        assert_same_bits(px.open_scene("s3://radar/copy.zarr"), px.open_scene(local))


@pytest.mark.parametrize(
    ("output", "message"),
    [("s3://absent/out.zarr", "bucket that exists"), ("s3://me:hidden@radar/out.zarr", "credentials")],
)
def test_refusals(job, server, polsar, output, message):
    printed = polsar(*job.arguments(output), code=2)
    assert message in printed
    assert "hidden" not in printed
