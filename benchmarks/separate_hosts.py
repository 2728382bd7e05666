"""Does `polsar run` give the same bits when a worker is killed or a link is cut?

The client, the scheduler and two workers each get a network namespace, with no route to anywhere else. They
share the disk, so a worker that is cut off can go on writing. dask's time-outs are its defaults.
Needs Linux, root and iproute2. Give the names of some trials, or none for all.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import polsar_xr as px

ADDRESSES = {"scheduler": "10.77.0.1", "client": "10.77.0.2", "first": "10.77.0.3", "second": "10.77.0.4"}
SCHEDULER = f"tcp://{ADDRESSES['scheduler']}:8786"
WORKERS = ("first", "second")
PRODUCTS = ("yamaguchi", "h_a_alpha")
RECIPE = f"calibration: {{method: quegan, bin_width: 128}}\nproducts: [{', '.join(PRODUCTS)}]\n"
PATIENCE = 300  # seconds


def namespace(host: str) -> str:
    return f"polsar-{os.getpid()}-{host}"


def ip(host: str, command: str) -> None:
    subprocess.run(["ip", "-netns", namespace(host), *command.split()], check=True)


@contextmanager
def network() -> Iterator[None]:
    """Each host has a cable to a switch, whose port bears the host's name."""
    with ExitStack() as stack:
        for host in ("switch", *ADDRESSES):
            subprocess.run(["ip", "netns", "add", namespace(host)], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", namespace(host)])
        ip("switch", "link add name hub up type bridge")
        for host, address in ADDRESSES.items():
            ip("switch", f"link add name {host} up master hub type veth peer eth0 netns {namespace(host)}")
            ip(host, f"address add {address}/24 dev eth0")
            ip(host, "link set eth0 up")
            ip(host, "link set lo up")
        yield


def kill(process: subprocess.Popen) -> None:
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"nothing happened for {PATIENCE} s")
        time.sleep(0.1)


def count_files(folder: Path) -> int:
    return sum(len(files) for _, _, files in os.walk(folder))


class Trial:
    """One cluster and one output. Its processes end with `stack`."""

    def __init__(self, stack: ExitStack, folder: Path, command: list[str], files: int) -> None:
        self.stack, self.folder, self.files = stack, folder, files
        self.output = folder / "results" / "out.zarr"
        self.output.parent.mkdir(parents=True)
        self.command = [*command, str(self.output), "--scheduler", SCHEDULER]
        self.start_server("scheduler", "scheduler")
        self.workers = {host: self.start_worker(host) for host in WORKERS}
        wait_until(lambda: all("Registered to" in self.log(host) for host in WORKERS))
        self.run = self.start("client", self.command)

    def start(self, host: str, command: list[str]) -> subprocess.Popen:
        with (self.folder / f"{host}.log").open("w") as log:
            process = subprocess.Popen(
                ["ip", "netns", "exec", namespace(host), *command],
                stdout=log,
                stderr=log,
                env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.folder / host)},
                start_new_session=True,
            )
        self.stack.callback(kill, process)
        return process

    def start_server(self, host: str, *words: str) -> subprocess.Popen:
        where = ["--host", ADDRESSES[host], "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return self.start(host, [sys.executable, "-m", "dask", *words, *where])

    def start_worker(self, host: str) -> subprocess.Popen:
        return self.start_server(host, "worker", SCHEDULER, "--nthreads", "1", "--memory-limit", "2GB")

    def log(self, host: str) -> str:
        return (self.folder / f"{host}.log").read_text()

    def reach(self, share: float) -> None:
        """Waits until that share of the result's files is there. The run must still be going then."""
        wait_until(lambda: count_files(self.output.parent) >= share * self.files or self.has_ended())
        if self.has_ended():
            raise RuntimeError(f"The run ended before it could be disturbed:\n{self.log('client')}")

    def has_ended(self) -> bool:
        return self.run.poll() is not None

    def cut(self, host: str) -> None:
        """Packets vanish and neither end is told, as when a distant switch fails."""
        ip("switch", f"link set {host} nomaster")

    def mend(self, host: str) -> None:
        ip("switch", f"link set {host} master hub")


def undisturbed(trial: Trial) -> None:
    """nothing"""


def kill_and_cut(trial: Trial) -> None:
    """one worker is killed and replaced, then the other's link is cut for good"""
    trial.reach(0.2)
    kill(trial.workers["first"])
    trial.start_worker("first")
    trial.reach(0.4)
    trial.cut("second")


def short_cut(trial: Trial) -> None:
    """one worker is killed, then the other's link is cut for 10 s"""
    trial.reach(0.2)
    kill(trial.workers["first"])
    trial.reach(0.4)
    trial.cut("second")
    time.sleep(10)
    trial.mend("second")


def late_writer(trial: Trial) -> None:
    """a worker is cut off and frozen, and wakes after the run has ended"""
    trial.reach(0.3)
    trial.cut("second")
    os.killpg(trial.workers["second"].pid, signal.SIGSTOP)
    wait_until(trial.has_ended)
    trial.mend("second")
    os.killpg(trial.workers["second"].pid, signal.SIGCONT)
    time.sleep(10)


def client_cut(trial: Trial) -> None:
    """the client's link is cut until it gives up, and the command is repeated"""
    trial.reach(0.3)
    trial.cut("client")
    wait_until(trial.has_ended)
    print(f"Cut off, the command ended with code {trial.run.returncode}:", file=sys.stderr)
    print(trial.log("client"), file=sys.stderr)
    trial.mend("client")
    trial.run = trial.start("client", trial.command)


TRIALS = {one.__name__: one for one in (undisturbed, kill_and_cut, short_cut, late_writer, client_cut)}


def bits(store: Path) -> dict[tuple[str, str], bytes]:
    return {
        (product, str(name)): variable.values.tobytes()
        for product in PRODUCTS
        for name, variable in px.open_result(store, product).variables.items()
    }


def main(folder: Path, names: list[str]) -> bool:
    px.save(px.simulate(2048, distortion=True), folder / "scene.zarr")
    (folder / "recipe.yaml").write_text(RECIPE)
    command = [sys.executable, "-m", "polsar_xr", "run", "--pipeline", str(folder / "recipe.yaml")]
    command += ["--chunks", "128", str(folder / "scene.zarr")]
    reference = folder / "threads.zarr"
    subprocess.run([*command, str(reference)], check=True, capture_output=True)
    expected, all_same = bits(reference), True

    print("| what happens | exit code | same bits as on threads | files left over |\n|---|---|---|---|")
    for name in names:
        with network(), ExitStack() as stack:
            trial = Trial(stack, folder / name, command, count_files(reference))
            TRIALS[name](trial)
            code = trial.run.wait(PATIENCE)
        same = code == 0 and bits(trial.output) == expected
        extra = count_files(trial.output.parent) - trial.files
        for path in sorted(trial.output.rglob("*")):
            if path.is_file() and not (reference / path.relative_to(trial.output)).exists():
                print(f"Left over: {path.relative_to(trial.output)}", file=sys.stderr)
        print(f"| {TRIALS[name].__doc__} | {code} | {'yes' if same else 'NO'} | {extra} |", flush=True)
        if not same:
            print(trial.log("client"), file=sys.stderr)
        all_same &= same
    return all_same


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TRIALS):
        sys.exit(f"Unknown trial {unknown.pop()!r}. Choose from: {', '.join(TRIALS)}.")
    if sys.platform != "linux" or os.geteuid():
        sys.exit("Making network namespaces needs Linux and root.")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that the namespaces are removed
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch), sys.argv[1:] or list(TRIALS)) else 1)
