import json
import subprocess
import sys
from pathlib import Path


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
