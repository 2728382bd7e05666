import json
import re
import subprocess
import sys
from contextlib import ExitStack

import dask
import pytest

import polsar_xr as px
from polsar_xr.engine import scheduling
from polsar_xr.pipeline.clusters import kubernetes, preflight
from polsar_xr.pipeline.clusters.description import ClusterDescription
from polsar_xr.pipeline.clusters.memory import Budget
from polsar_xr.storage.location import Location
from tests.support.processes import POLSAR, process, wait_until
from tests.support.scenes import assert_same_bits


@pytest.mark.parametrize("protocol", ["tcp", "tls"])
def test_a_scheduler_and_workers_started_apart(job, polsar, tmp_path, protocol):
    from distributed.security import Security

    tls, contact = [], tmp_path / "scheduler.json"
    if protocol == "tls":
        security = Security.temporary()
        (tmp_path / "cert.pem").write_text(security.tls_client_cert)
        (tmp_path / "key.pem").write_text(security.tls_client_key)
        tls = [
            "--tls-ca-file",
            tmp_path / "cert.pem",
            "--tls-cert",
            tmp_path / "cert.pem",
            "--tls-key",
            tmp_path / "key.pem",
        ]
    common = [
        "--host",
        "127.0.0.1",
        "--protocol",
        protocol,
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        *tls,
    ]
    quiet = {"stdout": subprocess.DEVNULL, "cwd": tmp_path}
    with ExitStack() as stack:
        stack.enter_context(
            process(
                sys.executable,
                "-m",
                "dask",
                "scheduler",
                "--port",
                0,
                "--scheduler-file",
                contact,
                *common,
                **quiet,
            )
        )
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            stack.enter_context(
                process(sys.executable, "-m", "dask", "worker", address, "--nthreads", 1, *common, **quiet)
            )
        polsar(*job.arguments(tmp_path / "out.zarr", "--scheduler", address, *tls, "--chunks", "128"))
    assert address.startswith(protocol)
    job.assert_undisturbed(tmp_path / "out.zarr")


def test_the_local_description_runs(job, tmp_path):
    subprocess.run(
        [*POLSAR, *job.arguments(tmp_path / "out.zarr", "--cluster", "local", "--chunks", "256")], check=True
    )
    job.assert_undisturbed(tmp_path / "out.zarr")


def test_tiles_are_submitted_in_batches(client, tmp_path, monkeypatch):
    sizes, get = [], client.get
    scene = px.simulate(200, distortion=True, chunks=20)
    result = px.calibrate(scene, px.estimate_calibration(scene, "quegan"))
    monkeypatch.setattr(scheduling, "BATCH", 16)
    monkeypatch.setattr(scheduling, "active_client", lambda: client)
    monkeypatch.setattr(
        client, "get", lambda graph, *a, **k: (sizes.append(len(graph)), get(graph, *a, **k))[1]
    )
    px.save(result, tmp_path / "out.zarr")
    assert sizes[1:] == [16 + 2] * 6 + [4 + 2]  # Only tiles and two sets of known weights.
    assert_same_bits(px.open_scene(tmp_path / "out.zarr"), result)


def test_workers_are_checked(client, job, tmp_path, monkeypatch):
    monkeypatch.setattr(preflight, "active_client", lambda: client)
    scene, output = px.open_scene(job.scene), Location.of(tmp_path / "out.zarr")
    with pytest.raises(px.InputError, match=r"Worker tcp://127.* cannot write"):
        preflight.check_workers(scene, output)
    px.save(px.simulate(8), tmp_path / "gone.zarr")
    gone = px.open_scene(tmp_path / "gone.zarr")
    (tmp_path / "gone.zarr").rename(tmp_path / "elsewhere")
    with pytest.raises(px.InputError, match="cannot read the input"):
        preflight.check_workers(gone, output)
    monkeypatch.setattr(preflight, "__version__", "9.9")
    with pytest.raises(px.InputError, match=r"but this is 9\.9"):
        preflight.check_workers(scene, output)


def test_warnings_and_errors_come_back_from_workers(client):
    scene = px.simulate(64)
    with dask.config.set(scheduler=client), pytest.raises(px.InputError, match="No range bin"):
        px.estimate_calibration(scene, mask=scene.y < 0).compute()


def test_tile_size_follows_the_memory(polsar, tmp_path):
    px.save(px.simulate(1100), tmp_path / "scene.zarr")
    command = [
        "run",
        tmp_path / "scene.zarr",
        tmp_path / "out.zarr",
        "--pipeline",
        "calibrated",
        "--dry-run",
        "--workers",
        2,
    ]
    printed = polsar(*command, "--memory-limit", "1GB")
    assert re.search(
        r"tiles +4 of 1024 × 1024\n.*\ntasks +about 9\nmemory per worker +4\d\d\.\d+ MiB of 0\.93 GiB",
        printed,
    )
    assert re.search(r"output size +100\.00 MiB", printed)
    assert "of 512 × 512" in polsar(*command, "--memory-limit", "665MB")
    assert "more memory" in polsar(*command, "--memory-limit", "300MB", code=2)
    assert "such as 2GB" in polsar(*command, "--memory-limit", "lots", code=2)
    assert not (tmp_path / "out.zarr").exists()


def job_script(description):
    options = {key: value for key, value in description.arguments().items() if key != "scheduler_options"}
    return description.constructor().job_cls("tcp://127.0.0.1:1", name="worker", **options).job_script()


@pytest.mark.parametrize(
    ("name", "line"), [("slurm", "#SBATCH --mem=2G"), ("pbs", "#PBS -l select=1:ncpus=1:mem=2GB")]
)
def test_queue_descriptions_make_job_scripts(name, line):
    description = ClusterDescription.read(name)
    assert line in job_script(description).splitlines()
    assert (description.budget(0).memory, description.workers) == (2e9, (1, 16))


@pytest.fixture
def described(tmp_path):
    def read(text):
        (tmp_path / "cluster.yaml").write_text(text)
        return ClusterDescription.read(str(tmp_path / "cluster.yaml"))

    return read


def test_text_stays_text_in_a_job_script(described):
    description = described(
        "kind: slurm\nworkers: 1\noptions: {cores: 1, memory: 2 GB, local_directory: '/a b/$(c)'}"
    )
    assert "--local-directory '/a b/$(c)'" in job_script(description)


@pytest.mark.parametrize(
    ("written", "seen"),
    [
        ("/scratch/$USER/$SLURM_JOB_ID", "/scratch/ann lee/7"),
        ("/my disk/${SLURM_JOB_ID}_a", "/my disk/7_a"),
        ("${TMPDIR:-/tmp}/dask", "/tmp/dask"),
        ("~/spill", "/home/ann/spill"),
        ("/$USER/`date`;*$", "/ann lee/`date`;*$"),
    ],
)
def test_a_jobs_shell_expands_the_variables_in_a_path(described, written, seen):
    word = described(f"kind: slurm\noptions: {{local_directory: '{written}'}}").arguments()["local_directory"]
    variables = {"USER": "ann lee", "SLURM_JOB_ID": "7", "HOME": "/home/ann"}
    printed = subprocess.check_output(["/bin/sh", "-c", f"printf '[%s]' {word}"], env=variables, text=True)
    assert printed == f"[{seen}]"


@pytest.mark.parametrize(
    ("options", "settings", "processes", "threads"),
    [
        ("cores: 16, memory: 32GiB", {}, 4, 4),
        ("cores: 16, memory: 32GiB, processes: 16", {}, 16, 1),
        ("", {"cores": 16, "memory": "32GiB", "processes": 2}, 2, 8),
    ],
)
def test_the_budget_is_that_of_the_job_script(described, options, settings, processes, threads):
    ClusterDescription.read("slurm")  # Loads the defaults.
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in settings.items()}):
        description = described(f"kind: slurm\noptions: {{{options}}}")
        assert description.budget(0) == Budget((32 << 30) // processes, threads)
        expected = f"--nthreads {threads} --memory-limit {32 / processes:.2f}GiB --nworkers {processes}"
        assert expected in job_script(description)


@pytest.mark.parametrize("more", [[], ["--dry-run"], ["--memory-limit", "1GB"]])
def test_too_many_workers_are_refused_before_any_starts(job, polsar, tmp_path, monkeypatch, more):
    monkeypatch.setattr("distributed.SpecCluster.__init__", lambda *_, **__: pytest.fail("it started"))
    printed = polsar(*job.arguments(tmp_path / "out.zarr", "--workers", 100000, *more), code=2)
    assert re.search("100000 workers need .* Ask for fewer workers", printed)


def pod_commands(arguments):
    roles = arguments["custom_cluster_spec"]["spec"]
    return [roles[role]["spec"]["containers"][0]["args"][:2] for role in ("scheduler", "worker")]


def test_pods_run_programs_that_exist():
    pytest.importorskip("dask_kubernetes")
    bare = ClusterDescription("kubernetes", (3, 3), {"name": "mine-{uuid}"}).arguments()
    for arguments in (ClusterDescription.read("kubernetes").arguments(), bare):
        assert pod_commands(arguments) == [["dask", "scheduler"], ["dask", "worker"]]
    assert bare["custom_cluster_spec"]["spec"]["worker"]["replicas"] == 3
    assert re.fullmatch(r"mine-[\da-f-]{10}", bare["custom_cluster_spec"]["metadata"]["name"])


def test_a_users_own_pods_get_the_new_programs(tmp_path):
    file = tmp_path / "pods.yaml"
    file.write_text(
        "spec:\n"
        "  scheduler: {spec: {containers: [{args: [dask-scheduler, --host, 127.0.0.1]}]}}\n"
        "  worker: {spec: {containers: [{args: [my-worker, --fast]}]}}\n"
    )
    arguments = kubernetes.arguments({"custom_cluster_spec": str(file)}, 1)
    assert pod_commands(arguments) == [["dask", "scheduler"], ["my-worker", "--fast"]]
    file.write_text("spec: {}")
    with pytest.raises(px.InputError, match="do not make a DaskCluster"):
        kubernetes.arguments({"custom_cluster_spec": str(file)}, 1)


def test_the_ssh_description():
    assert ClusterDescription.read("ssh").workers == (2, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kind: slurn", "Did you mean 'slurm'"),
        ("kind: slurm\noptions: {wall_time: 5}", "Did you mean 'walltime'"),
        ('kind: pbs\noptions: {queue: "a\\necho b"}', "one word"),
        ("kind: local\nworkers: {minimum: 3, maximum: 2}", "most workers"),
        ("kind: ssh", "hosts"),
        ("kind: ssh\noptions: {hosts: [localhost]}", "each worker's"),
        ("kind: ssh\noptions: {hosts: [localhost, localhost], remote_python: [a]}", "each of the 2 hosts"),
        ("kind: slurm\noptions: {security: 'no'}", "options.security"),
        ("kind: slurm\noptions: {security: true, protocol: 'tcp://'}", "needs TLS"),
        ("kind: slurm\noptions: {cores: 2, processes: 3}", "processes must be"),
        ("kind: slurm\noptions: {memory: '2GB; ls'}", "amount of memory"),
        ("kind: pbs\noptions: {local_directory: '/scratch/${PBS_JOBID%%.*}'}", "job_script_prologue"),
        ("version: 2", "upgrade"),
    ],
)
def test_refusals(described, text, message):
    with pytest.raises(px.InputError, match=message):
        described(text)
