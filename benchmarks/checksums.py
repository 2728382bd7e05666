"""What checksums and forcing to disk cost a Yamaguchi run, as whole processes side by side."""

import argparse
import sys
import tempfile
from pathlib import Path

from measure import POLSAR, cost_of, interleaved

# The same command, with every checksum of pixels taken as 0 and as right.
UNCHECKED = """
from polsar_xr.cli.main import script
import gc; gc.disable()
from polsar_xr.engine import shards
real = shards.checksum
shards.checksum = lambda content: real(content) if memoryview(content).nbytes < 4096 else bytes(4)
shards.ends_in_its_checksum = lambda content: True
gc.enable(); script()
"""
CHECKED = "\n".join(line for line in UNCHECKED.splitlines() if not line.startswith("shards."))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=6144)
    parser.add_argument("--repeats", type=int, default=15)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        raw, stored, out, kept = (Path(folder) / name for name in ("S2", "S2.zarr", "out", "kept.zarr"))
        cost_of([sys.executable, Path(__file__).with_name("programs.py"), "make", options.side, raw])
        cost_of([*POLSAR, "convert", raw, stored])
        print("| run | seconds | without | ratio |\n|---|---|---|---|")

        def compare(title: str, with_it: list[object], without: list[object]) -> None:
            commands = {"with": with_it, "without": without}
            interleaved(commands, out, 1)
            first, second = (cost.seconds for cost in interleaved(commands, out, options.repeats).values())
            print(f"| {title} | {first:.2f} | {second:.2f} | {first / second:.3f} |", flush=True)

        def run(program: str, source: Path, *output: object) -> list[object]:
            return [sys.executable, "-c", program, "run", source, *output, "--products", "yamaguchi"]

        for title, source in (("checksums, from raw files", raw), ("checksums, from a store", stored)):
            compare(title, run(CHECKED, source, out), run(UNCHECKED, source, out))
        compare("replacing a store", run(CHECKED, raw, kept, "--overwrite"), run(CHECKED, raw, out))


if __name__ == "__main__":
    main()
