import ast
import json
import subprocess
import sys
from pathlib import Path

from polsar_xr.kernels import jit


def test_kernels_run_without_each_private_name(tmp_path):
    printed = subprocess.check_output(
        [sys.executable, "-m", "tests.support.changed_numba", tmp_path], cwd=Path(__file__).parents[2]
    )
    outcomes = json.loads(printed)
    for change, outcome in outcomes.items():
        assert outcome["results"] == [[0, 1, 4, 9]] * 2, change
        assert outcome["cache hits"] == 1, change
    assert outcomes["nothing"]["wide"]
    assert not outcomes["_known"]["wide"]


def test_an_edit_recompiles_only_the_kernels_that_import_it(tmp_path):
    sources = {
        "top": "from polsar_xr.kernels.middle import f\n",
        "middle": "from polsar_xr.kernels import (\n    other,\n    bottom as b,\n)\n",
        "bottom": "from polsar_xr.kernels import middle\n",
        "other": "",
        "apart": "from polsar_xr.kernels.other import g\n",
    }

    def checksums(edited):
        (folder := tmp_path / f"with-{edited}").mkdir()
        for name, text in sources.items():
            (folder / f"{name}.py").write_text(text + "# edit" * (name == edited))
        return {name: jit.source_checksum(folder / f"{name}.py") for name in sources}

    before = checksums(None)
    for edited, stale in {
        "bottom": {"top", "middle", "bottom"},
        "apart": {"apart"},
        "other": {*sources},
    }.items():
        assert {name for name, one in checksums(edited).items() if one != before[name]} == stale


def test_kernels_import_only_what_their_checksum_covers():
    for file in Path(jit.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, file
                if node.module.startswith("polsar_xr") and not node.module.startswith("polsar_xr.kernels"):
                    assert {one.name for one in node.names} <= {"Box", "Pair"}, file  # Only types.
