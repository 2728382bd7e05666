"""Against moto's S3 server on loopback, with dummy credentials."""

from itertools import count

import pytest

import polsar_xr as px
from tests.support.buckets import SECRETS, s3_server
from tests.support.polsarpro_files import write_s2
from tests.support.processes import POLSAR, process
from tests.support.scenes import assert_same_bits, random_channels


@pytest.fixture(scope="module")
def server():
    with s3_server() as state:
        yield state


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
    allowed, refusal = count(65, -1), ("403 Forbidden", "AccessDenied", "dummy-key-id is over its quota")
    server.rule = lambda asked: (
        asked.method == "PUT" and "/c/" in asked.path and next(allowed) <= 0 and refusal
    )
    printed = polsar(*arguments, code=1)
    server.rule = None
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
