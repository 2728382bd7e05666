"""SSH, Slurm and PBS clusters on loopback. A stand-in for the queue runs the real job script."""

import asyncio
import os
import re
import signal
import socket
import ssl
import subprocess
import threading
import warnings
from contextlib import suppress

import asyncssh
import psutil
import pytest
from distributed import Client
from distributed.security import Security

import polsar_xr as px
from polsar_xr.errors import PolsarWarning
from polsar_xr.pipeline.clusters import queues
from polsar_xr.pipeline.clusters.connection import started
from polsar_xr.pipeline.clusters.description import ClusterDescription
from tests.support.processes import wait_until

HERE = {"host": "127.0.0.1"}
JOB = {"cores": 1, "memory": "2GB", "scheduler_options": HERE, "nanny": False}
JOB["worker_extra_args"] = ["--host", "127.0.0.1"]


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """The folder that is both home and the working directory. Its name would split in a careless script."""
    programs, home = tmp_path / "bin", tmp_path / "ann's $home"
    programs.mkdir()
    home.mkdir()
    submit = (
        f'cp "$1" {tmp_path}/job.sh; bash {tmp_path}/job.sh >/dev/null 2>&1 & echo $! | tee {tmp_path}/id'
    )
    cancel = 'kill -- "-$1"'
    for name, text in {"sbatch": submit, "qsub": submit, "scancel": cancel, "qdel": cancel}.items():
        (programs / name).write_text(f"#!/usr/bin/env bash\nset -m\n{text}\n")
        (programs / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{programs}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.chdir(home)
    yield home
    with suppress(FileNotFoundError, ProcessLookupError):
        os.killpg(int((tmp_path / "id").read_text()), signal.SIGKILL)


@pytest.fixture
def ssh_options():
    """Of a cluster behind an SSH server on loopback, which runs commands for the holder of one key."""
    key, loop = asyncssh.generate_private_key("ssh-ed25519"), asyncio.new_event_loop()

    async def copy(source, target):
        with suppress(OSError, asyncssh.Error):
            while data := await source.read(4096):
                target.write(data)
            target.write_eof()

    async def run(session):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        shell = await asyncio.create_subprocess_shell(session.command, **pipes)
        feeding = asyncio.create_task(copy(session.stdin, shell.stdin))
        await copy(shell.stdout, session.stdout)
        feeding.cancel()
        session.exit(await shell.wait())

    async def listen():
        allowed = asyncssh.import_authorized_keys(key.export_public_key().decode())
        keys = {"server_host_keys": [key], "authorized_client_keys": allowed}
        return await asyncssh.listen("127.0.0.1", 0, process_factory=run, encoding=None, **keys)

    server = loop.run_until_complete(listen())
    threading.Thread(target=loop.run_forever, daemon=True).start()
    port = server.sockets[0].getsockname()[1]
    yield {
        "hosts": ["127.0.0.1"] * 2,
        "connect_options": {"port": port, "known_hosts": None, "client_keys": [key], "agent_path": None},
        "scheduler_options": HERE | {"port": 0},
        "worker_options": HERE | {"nthreads": 1},
    }
    loop.call_soon_threadsafe(server.close)
    wait_until(lambda: not asyncio.all_tasks(loop))
    loop.call_soon_threadsafe(loop.stop)


def assert_closed(client):
    """Returns the processes of the scheduler and the worker."""
    address = client.scheduler.address
    (worker,) = client.scheduler_info()["workers"]
    assert client.submit(abs, -3).result() == 3
    for listener in (address, worker):
        assert listener.startswith("tls://127.0.0.1:")
        assert_turned_away(int(listener.rpartition(":")[2]))
    with pytest.raises((OSError, RuntimeError)):
        Client(address, security=Security.temporary(), timeout=1, set_as_default=False)

    assert client.dashboard_link.startswith("http://127.0.0.1:")
    pages = [client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.http_server.address)]
    pages += client.run(lambda dask_worker: dask_worker.http_server.address).values()
    assert pages == ["127.0.0.1"] * 2

    ids = [client.run_on_scheduler(os.getpid), *client.run(os.getpid).values()]
    return [psutil.Process(one) for one in ids]


def assert_turned_away(port):
    """dask greets a client that it accepts. This one trusts anyone, and has no certificate."""
    trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusting.check_hostname, trusting.verify_mode = False, ssl.CERT_NONE
    with (
        socket.create_connection(("127.0.0.1", port), 60) as plain,
        suppress(ssl.SSLError, ConnectionError),
        trusting.wrap_socket(plain) as connection,
    ):
        assert connection.recv(1) == b""


@pytest.mark.parametrize("kind", ["slurm", "pbs"])
def test_a_queue_is_closed_and_leaves_no_key(queue, kind):
    with started(ClusterDescription(kind, (1, 1), JOB, wait=120)) as client:
        assert_closed(client)
        (folder,) = queue.glob(".polsar-keys-*")
        assert [path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir())] == [0, 0, 0]
        assert "PRIVATE KEY" not in (queue.parent / "job.sh").read_text()
    assert not list(queue.glob(".polsar-keys-*"))


@pytest.mark.parametrize(
    ("kind", "key", "place"),
    [
        ("slurm", None, "work"),
        ("slurm", "log_directory", "chosen"),
        ("pbs", None, "home"),
        ("pbs", "shared_temp_directory", "chosen"),
    ],
)
def test_where_the_key_lies(tmp_path, monkeypatch, kind, key, place):
    for name in ("work", "home", "chosen"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "work")
    with queues.credentials(kind, object, {key: str(tmp_path / "chosen")} if key else {}):
        assert [one.parent.name for one in tmp_path.glob("*/.polsar-keys-*")] == [place]


def test_a_local_cluster_listens_on_loopback_alone():
    with started(ClusterDescription("local", (1, 1), {}, wait=120)) as client:
        ids = {os.getpid(), *client.run(os.getpid).values()}
        sockets = [one for number in ids for one in psutil.Process(number).net_connections()]
    assert len(ids) == 2
    assert {one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_no_key_is_left_when_no_worker_comes(queue):
    options = JOB | {"job_script_prologue": ["exit"]}
    with pytest.raises(OSError, match="No worker"), started(ClusterDescription("slurm", (1, 1), options, 1)):
        pass
    assert not list(queue.iterdir())


def test_the_folder_for_the_key_must_exist(queue):
    description = ClusterDescription("pbs", (1, 1), JOB | {"shared_temp_directory": "~/absent"})
    with pytest.raises(px.InputError, match=r"absent\. Set options"), started(description):
        pass


def test_a_description_may_opt_out(queue):
    with started(ClusterDescription("slurm", (1, 1), JOB | {"security": False}, wait=120)) as client:
        assert client.scheduler.address.startswith("tcp://")
        with Client(client.scheduler.address, set_as_default=False) as stranger:
            assert stranger.submit(abs, -3).result() == 3


@pytest.mark.parametrize(
    "choice",
    [
        {"protocol": "tcp://"},
        {"scheduler_options": {"host": "tcp://127.0.0.1"}},
        {"worker_extra_args": ["--protocol=tcp"]},
    ],
)
def test_another_protocol_is_not_taken_in_silence(queue, choice):
    warnings.simplefilter("error", PolsarWarning)
    with (
        pytest.raises(PolsarWarning, match="not TLS"),
        started(ClusterDescription("pbs", (1, 1), JOB | choice)),
    ):
        pass


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_an_ssh_cluster_is_closed_and_shows_no_key(ssh_options):
    with started(ClusterDescription("ssh", (1, 1), ssh_options, wait=120)) as client:
        scheduler, worker = assert_closed(client)
        for process in (scheduler, worker.parent()):
            assert process.cmdline()[1:] == ["-m", "polsar_xr.pipeline.clusters.ssh_host"]
        for process in (scheduler, worker):
            assert not re.search("PRIVATE KEY|INHERIT_CONFIG", str(process.environ()))
    wait_until(lambda: has_ended(scheduler) and has_ended(worker))


def test_an_ssh_host_says_why_it_did_not_start(ssh_options):
    description = ClusterDescription("ssh", (1, 1), ssh_options | {"remote_python": "/absent/python"})
    with pytest.raises(px.InputError, match=r"127\.0\.0\.1: .*/absent/python"), started(description):
        pass
