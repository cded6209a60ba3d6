"""What released versions wrote must keep opening. The samples in stored/ are never regenerated."""

import gzip
import io
import json
import pickle
import pkgutil
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import otsp_gym
from otsp_gym import InputError
from otsp_gym._modules import DISPOSABLE, Inert
from otsp_gym.envs import pickling
from otsp_gym.train import train
from tests.stored.environments import play

STORED = Path(__file__).parent / "stored"


def test_an_instance_of_version_1():
    instance = otsp_gym.load_instance(STORED / "instance-v1.json")
    assert instance.requests == ((0, 0.5, float("inf"), 0), (2, 3, 0.25, 1))
    assert (instance.space.origin, instance.quota, otsp_gym.solve(instance).cost) == (1, 1, 6)


def test_an_instance_of_version_3():
    instance = otsp_gym.load_instance(STORED / "instance-v3.json")
    assert (instance.requests, instance.ids) == (((2, 0, 5, 0), (-1, 1.5, float("inf"), 0)), ("A17", 4))
    assert instance.forecast == ((2.5, 0.25, 4, 0),)


def test_episodes_of_version_2_on_a_network_of_version_1():
    first, second = otsp_gym.load_episodes(STORED / "roads-v1")
    assert first.requests == ((2, 5, 9, 0), (0, 30, float("inf"), 0))
    assert (first.space.origin, first.space.ids, second.space) == (1, ("a", "b", "c"), first.space)
    assert (first.space.degrees[2].tolist(), first.space.distance(0, 2)) == ([52.51, 13.41], 3.5)
    assert otsp_gym.solve(second).cost == 4
    assert pickle.loads((STORED / "roads-v1.pickle").read_bytes()) == [first, second]


def test_a_run_folder_of_version_1(tmp_path):
    folder = shutil.copytree(STORED / "run-v1", tmp_path / "run")
    instance = otsp_gym.Instance(otsp_gym.Line(), [(1, 0, 3), (-1, 1, 0.5), (0.5, 2, 1)])
    for policy in (folder, folder / "last.zip"):
        result = otsp_gym.run(policy, instance)
        assert result.ratio <= result.guarantee == 3
    assert train("OTSP/RealTimeLine-v0", folder, resume=True) == folder


def test_weights_of_version_3_still_beat_accepting_all():
    policies = {"stored": STORED / "weights-v3.npz", "plain": "accept-all"}
    scores = otsp_gym.evaluate("OTSP/RealTimePlane20-v0", policies, episodes=50, adversaries=False).policies
    assert scores["stored"].records["ratio"].mean() < scores["plain"].records["ratio"].mean() - 0.05


def test_an_unfinished_run_of_version_1_resumes(tmp_path):
    folder = shutil.copytree(STORED / "unfinished-run-v1", tmp_path / "run")
    before = json.loads((folder / "progress.json").read_text())
    train("OTSP/RealTimeLine-v0", folder, resume=True)
    after = json.loads((folder / "progress.json").read_text())
    assert [entry["steps"] for entry in before["rounds"]] == [0, 256]
    assert [entry["steps"] for entry in after["rounds"]] == [0, 256, 512, 768]
    assert (after["rounds"][:2], after["baselines"]) == (before["rounds"], before["baselines"])
    assert otsp_gym.run(folder / "last.zip", otsp_gym.Generator("line")).guarantee == 3


def test_an_unfinished_mixed_run_of_version_2_plays_and_resumes(tmp_path):
    folder, instance = shutil.copytree(STORED / "run-v2", tmp_path / "run"), otsp_gym.Generator("plane").draw(0)
    assert otsp_gym.run(folder, instance).track == otsp_gym.run(folder / "last.zip", instance).track
    train("OTSP/RealTimePlane20-v0", folder, resume=True)
    assert [entry["steps"] for entry in json.loads((folder / "progress.json").read_text())["rounds"]] == [0, 600, 1200]


def test_an_unfinished_route_agent_of_version_3_plays_and_resumes(tmp_path):
    folder, env_id = shutil.copytree(STORED / "run-v3", tmp_path / "run"), "OTSP/RealTimeCity50-v0"
    before = json.loads((folder / "progress.json").read_text())["rounds"]
    played = otsp_gym.evaluate(env_id, folder, episodes=4, adversaries=False).policies[str(folder)]
    assert played.records["cost"] == pytest.approx([5.76798, 8.617, 8.0879, 7.6713])  # as in the release that wrote it
    after = json.loads((train(env_id, folder, resume=True) / "progress.json").read_text())["rounds"]
    assert after[:2] == before and after[-1]["steps"] >= 1500 > before[-1]["steps"]


def test_an_unfinished_run_of_version_4_plays_as_it_validated_and_resumes(tmp_path):
    folder, env_id = shutil.copytree(STORED / "run-v4", tmp_path / "run"), "OTSP/BasicPlane20-v0"
    before = json.loads((folder / "progress.json").read_text())
    found = otsp_gym.evaluate(env_id, folder, suite="busy-validation-v1", episodes=6, adversaries=False)
    # Better stored plans would raise the ratio a little.
    assert found.policies[str(folder)].mean == pytest.approx(before["rounds"][before["best"]]["validation"], abs=0.005)
    after = json.loads((train(env_id, folder, resume=True) / "progress.json").read_text())
    assert [entry["steps"] for entry in after["rounds"]] == [0, 512, 1024]


def assert_holds(new, old):
    """Everything that was stored is still written, with the same value. Resampled intervals may differ a little."""
    if isinstance(old, dict):
        for key in old.keys() - {"versions", "seconds"}:
            if key.endswith("ci") and old[key]:
                assert new[key] == pytest.approx(old[key], abs=0.02)
            else:
                assert_holds(new[key], old[key])
    elif isinstance(old, list):
        for one, other in zip(new, old, strict=True):
            assert_holds(one, other)
    else:
        assert new == pytest.approx(old)


def test_an_evaluation_of_version_1_can_be_repeated(tmp_path):
    stored = json.loads((STORED / "evaluation-v1.json").read_text())
    settings = {key: stored[key] for key in ("episodes", "seed", "source")}
    result = otsp_gym.evaluate(stored["env_id"], list(stored["policies"]), adversaries=False, **settings)
    result.save(tmp_path / "new.json")
    result.save_csv(tmp_path / "new.csv")
    assert_holds(json.loads((tmp_path / "new.json").read_text()), stored)
    new, old = (path.read_text().splitlines() for path in (tmp_path / "new.csv", STORED / "evaluation-v1.csv"))
    assert new[0].startswith(old[0])
    assert len(new) == len(old)


def test_the_instance_of_an_attack_of_version_1_gives_its_ratio():
    stored = json.loads((STORED / "attack-v1.json").read_text())
    result = otsp_gym.run(stored["policy"], otsp_gym.Instance.from_dict(stored["instance"]))
    assert result.ratio == pytest.approx(stored["ratio"])


def test_pickled_results_and_policies_of_version_1():
    stored = pickle.loads((STORED / "objects-v1.pickle").read_bytes())
    assert otsp_gym.run("greedy", stored["instance"], "real-time").cost == pytest.approx(stored["result"].cost)
    assert stored["plan"].cost == pytest.approx(stored["result"].optimum)
    assert any(isinstance(position, otsp_gym.OnEdge) for _, position in stored["result"].track)
    assert stored["generator"] == otsp_gym.Generator("plane", "bursty")
    assert "reopt" in str(stored["evaluation"])
    assert stored["attack"].to_dict()["ratio"] > 2
    trap = otsp_gym.Instance(otsp_gym.HalfLine(), [(1, 0, 0.01)])
    assert otsp_gym.run(stored["shielded"], trap).ratio == 1
    assert otsp_gym.run(stored["shielded_weights"], otsp_gym.Generator("line")).guarantee == 3
    for policy in stored["baselines"].values():
        assert otsp_gym.run(policy, trap, getattr(policy, "problems", ["real-time"])[0]).exact
    assert [adversary.name for adversary in stored["adversaries"]]


PICKLES = {
    version: pickle.loads(gzip.decompress((STORED / f"environments-v{version}.pickle.gz").read_bytes()))
    for version in (1, 2, 3)
}
ENVIRONMENTS, POLICIES = (
    {f"{name}, version {version}": sample for version in PICKLES for name, sample in PICKLES[version][part].items()}
    for part in ("environments", "policies")
)
SLOW = ("vector sized", "vector shielded", "shielded prize", "shielded basic", "shielded by")  # they compile much


class Anything:
    def __init__(self, *arguments):
        pass

    def __call__(self, *arguments):
        return Anything()

    __setstate__ = __setitem__ = append = __init__


def names_in(stored):
    names = set()

    class Lister(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}:{name}")
            return Anything

    Lister(io.BytesIO(stored)).load()
    return {name for name in names if name.startswith("otsp_gym")}


def test_every_name_in_a_stored_pickle_resolves():
    samples = [sample[0] for sample in (*ENVIRONMENTS.values(), *POLICIES.values())]
    names, lost = set().union(*map(names_in, [*samples, (STORED / "objects-v1.pickle").read_bytes()])), []
    assert {"otsp_gym.envs.batch:Batch", "otsp_gym.envs.presenter:Presenter", "otsp_gym.baselines.ramp:Ramp"} < names
    for name in sorted(names):
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            lost.append(name)
    assert not lost, "Add these to a table of otsp_gym/_modules.py."


class WithoutDisposables(pickle.Unpickler):
    """As if every class that may go had gone."""

    def find_class(self, module, name):
        return Inert if name in DISPOSABLE.get(module, ()) else super().find_class(module, name)


@pytest.mark.parametrize("unpickler", [pickle.Unpickler, WithoutDisposables])
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow if name.startswith(SLOW) else ()) for name in ENVIRONMENTS]
)
def test_a_pickled_environment_plays_its_next_episodes_as_its_release_did(name, unpickler):
    stored, played = ENVIRONMENTS[name]
    env = pickle.loads(pickle.dumps(unpickler(io.BytesIO(stored)).load()))
    with pytest.raises(gym.error.ResetNeeded, match="has begun" if "fresh" in name else "could not be kept"):
        env.step(np.ones(env.num_envs, int) if hasattr(env, "num_envs") else 1)
    np.testing.assert_allclose(play(env, 40), played, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("version", PICKLES)
def test_a_pickled_environment_keeps_its_spec_and_what_was_stored_on_it(version):
    envs = {name: pickle.loads(stored) for name, (stored, _) in PICKLES[version]["environments"].items()}
    assert (envs["mid-episode"].level, envs["mid-episode"].spec.id) == (7, "OTSP/RealTimePlane-v0")
    assert envs["vector"].spec.id == envs["vector slow"].spec.id == "OTSP/RealTimeLine-v0"
    assert (envs["list"].render_mode, envs["shielded"].guarantee) == ("ansi", 2.5)
    assert vars(envs["options"]).keys() == vars(gym.make("OTSP/BasicLine-v0")).keys() | {
        "_np_random",
        "_np_random_seed",
    }
    if version > 1:
        assert envs["vector sized"].get_attr("level") == (7, 8)
    with pytest.raises(InputError, match="could not be kept"):
        envs["vector"].reset(options={"reset_mask": np.array([True, False])})


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_todays_pickles_will_be_rebuilt_too_and_later_ones_are_refused(make, monkeypatch):
    env = make("OTSP/RealTimeLine-v0", source="bursty", reward="regret", slots=4, reveal_count=True)
    env.reset(seed=0)
    today = pickle.dumps(env)
    with monkeypatch.context() as later:
        later.setattr(pickling, "STATE_VERSION", pickling.STATE_VERSION + 1)
        rebuilt, future = pickle.loads(today), pickle.dumps(env)
    with pytest.raises(InputError, match="could not be kept"):
        rebuilt.action_masks()
    assert play(rebuilt, 30) == play(env, 30)
    with pytest.raises(InputError, match="Upgrade"):
        pickle.loads(future)


@pytest.mark.filterwarnings("ignore::otsp_gym.Notice")
@pytest.mark.parametrize("name", POLICIES)
def test_a_policy_that_was_pickled_after_playing_plays_again(name):
    stored, problem, instance = POLICIES[name]
    policy, instance = pickle.loads(stored), otsp_gym.Instance.from_dict(instance)
    cost = otsp_gym.run(policy, instance, problem).cost
    if name.startswith(("shielded", "tuned", "with futures")):
        assert cost <= 3 * otsp_gym.solve(instance).cost
    else:
        assert cost == otsp_gym.run(type(policy), instance, problem).cost
