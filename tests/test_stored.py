"""What released versions wrote must keep opening. The samples in stored/ are never regenerated."""

import shutil
from pathlib import Path

import otsp_gym
from otsp_gym.train import train

STORED = Path(__file__).parent / "stored"


def test_an_instance_of_version_1():
    instance = otsp_gym.load_instance(STORED / "instance-v1.json")
    assert instance.requests == ((0, 0.5, float("inf"), 0), (2, 3, 0.25, 1))
    assert (instance.space.origin, instance.quota, otsp_gym.solve(instance).cost) == (1, 1, 6)


def test_a_run_folder_of_version_1(tmp_path):
    folder = shutil.copytree(STORED / "run-v1", tmp_path / "run")
    instance = otsp_gym.Instance(otsp_gym.Line(), [(1, 0, 3), (-1, 1, 0.5), (0.5, 2, 1)])
    for policy in (folder, folder / "last.zip"):
        result = otsp_gym.run(policy, instance)
        assert result.ratio <= result.guarantee == 3
    assert train("OTSP/RealTimeLine-v0", folder, resume=True) == folder
