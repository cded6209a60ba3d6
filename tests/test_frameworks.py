"""The recipes of docs/frameworks.md. `make test-frameworks` installs the heavy frameworks and runs theirs."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "docs" / "recipes"
RECIPES = sorted({file.stem for file in FOLDER.glob("*.py")} - {"pointer"})  # attention.md runs that one
HEAVY = {"with_tianshou", "with_torchrl", "with_rllib"}


@pytest.mark.slow
@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.heavy] * (name in HEAVY)) for name in RECIPES])
def test_the_recipe_runs_and_its_agent_keeps_to_the_mask(name, tmp_path):
    settings = os.environ | {
        "MINARI_DATASETS_PATH": str(tmp_path),
        "RAY_USAGE_STATS_ENABLED": "0",
        "HOME": str(tmp_path),
    }
    command = [sys.executable, FOLDER / f"{name}.py"]
    done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert "Mean ratio" in done.stdout
    assert "masked action" not in done.stdout
