import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import otsp_gym
from otsp_gym import Generator, InputError, Notice
from otsp_gym.envs.ids import SPECS
from otsp_gym.policies.foreign.networks import weights_checksum
from otsp_gym.problem.profile import profile_of
from otsp_gym.train import shipped
from otsp_gym.train.methods.scenarios import scaled, scenarios_of
from otsp_gym.train.networks.weights_file import load_weights
from otsp_gym.train.shipped import SHIPPED, pretrained

TRAINED = [env_id for env_id, spec in SPECS.items() if spec.problem != "prize" and not spec.size]
BUSY_FAMILIES = [Generator(kind, "busy", mean_requests=size) for kind in ("plane", "metric") for size in (20, 50, 100)]


def test_each_file_is_small_and_says_how_it_was_trained():
    files = sorted(SHIPPED.glob("*.npz"))
    assert len(files) == 22
    for file in files:
        about = load_weights(file).about
        assert file.stat().st_size <= 300_000
        spec = SPECS[about["env_id"]]
        assert file.name.startswith(f"{spec.problem}-sized" if spec.size and not spec.family else spec.name)
        assert ("guarantee" in about["env_options"]) == ("shielded" in file.name)


@pytest.mark.parametrize("spec", [spec for spec in SPECS.values() if spec.size], ids=lambda spec: spec.name)
def test_a_sized_id_plays_a_network_of_its_own_if_it_has_one(spec):
    agent = pretrained(spec)
    if spec.family:
        assert agent.about["env_id"] == spec.id
    about = (agent.elsewhere or agent).about
    assert about["config"]["mixed"] and SPECS[about["env_id"]].problem == spec.problem


@pytest.mark.parametrize("env_id", TRAINED)
@pytest.mark.heavy
def test_pretrained_beats_greedy(env_id):
    episodes = 2500 if "Basic" in env_id else 300  # the margin is thin in the basic problem
    found = otsp_gym.evaluate(env_id, ["greedy", "pretrained"], episodes=episodes, seed=11, adversaries=False)
    assert found.policies["pretrained"].difference < 0


@pytest.mark.parametrize(
    "label", ["busy-v2 RealTimePlane20", "busy-v2 BasicPlane20", "city-v1 RealTimeCity50", "city-v1 BasicCity50"]
)
@pytest.mark.heavy
def test_each_route_agent_scores_on_its_suite_what_the_results_say(label):
    stored = json.loads((Path(__file__).parents[2] / "docs" / "results.json").read_text())[label]["policies"]
    suite, name = label.split()
    found = otsp_gym.evaluate(f"OTSP/{name}-v0", "pretrained", suite=suite, adversaries=False)
    mean = found.policies["pretrained"].mean
    assert mean == pytest.approx(stored["pretrained"]["mean"], abs=0.002)  # float32 sums differ between processors
    assert mean < stored["threshold"]["mean"]


@pytest.mark.parametrize(("env_id", "paper", "bound"), [(TRAINED[4], "emrin", 2.5), (TRAINED[5], "long-first", 2.8334)])
@pytest.mark.parametrize("source", ["default", "larger"])
@pytest.mark.slow
def test_pretrained_shielded_beats_the_paper_and_keeps_its_bound(env_id, paper, bound, source):
    policies = [paper, "pretrained-shielded"]
    found = otsp_gym.evaluate(env_id, policies, episodes=300, seed=11, source=source, adversaries=source == "default")
    score = found.policies["pretrained-shielded"]
    assert score.difference_ci[1] < 0
    assert max([score.worst, *(high for _, high in score.adversaries.values())]) <= bound * (1 + 1e-9)
    assert score.proven == bound


@pytest.mark.parametrize(
    "env_id", [env_id for env_id, spec in SPECS.items() if spec.problem != "real-time" and not spec.size]
)
@pytest.mark.slow
def test_on_the_basic_and_prize_ids_it_keeps_a_ratio_of_2_at_a_fraction_of_the_papers_excess(env_id):
    paper = "wogi" if "Basic" in env_id else "wogi-pc"
    scores = otsp_gym.evaluate(env_id, [paper, "pretrained", "pretrained-shielded"], episodes=125, seed=11).policies
    assert scores["pretrained-shielded"].worst <= 2 * (1 + 1e-9) and scores["pretrained-shielded"].proven == 2
    assert scores["pretrained-shielded"].mean - 1 < (scores[paper].mean - 1) / 2
    assert scores["pretrained"].mean < 1.2


def test_they_play_without_torch_and_training_says_what_to_install():
    code = """
import sys
sys.modules.update(dict.fromkeys(["torch", "stable_baselines3", "sb3_contrib"]))
import otsp_gym.cli
print(otsp_gym.run("pretrained", otsp_gym.Generator("plane"), "basic").exact)
sys.argv = ["otsp", "train", "OTSP/BasicLine-v0"]
otsp_gym.cli.main()
"""
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (printed.stdout, printed.returncode) == ("True\n", 2)
    assert 'pip install ".[train]"' in printed.stderr


def test_an_environment_without_weights_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr("otsp_gym.train.shipped.SHIPPED", tmp_path)
    with pytest.raises(InputError, match="No pretrained weights are shipped for OTSP/RealTimePlane-v0"):
        otsp_gym.run("pretrained", Generator("plane"), "real-time")


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"about": np.array([print], dtype=object)}, "does not hold weights"),
        ({"about": '{"version": 1, "env_options": {}, "masked": true}'}, "does not hold weights"),
        ({"about": '{"version": 6}'}, "Upgrade"),
    ],
)
def test_pickled_incomplete_and_later_files_are_refused(arrays, cause, tmp_path):
    np.savez(tmp_path / "odd.npz", **arrays)
    with pytest.raises(InputError, match=cause):
        load_weights(tmp_path / "odd.npz")


def test_weights_that_are_not_numbers_are_refused(tmp_path):
    agent = load_weights(SHIPPED / "BasicLine-v0.npz")
    agent.weights["slot_score.bias"][:] = np.nan
    agent.save(tmp_path / "diverged.npz")
    with pytest.raises(InputError, match="not finite"):
        load_weights(tmp_path / "diverged.npz")


@pytest.mark.parametrize(
    "damage", [lambda data: data[:5000], lambda data: b"", lambda data: data[:300] + bytes(900) + data[1200:]]
)
def test_a_damaged_shipped_file_is_reported_and_not_left_out(damage, tmp_path, monkeypatch):
    (tmp_path / "BasicLine-v0.npz").write_bytes(damage((SHIPPED / "BasicLine-v0.npz").read_bytes()))
    monkeypatch.setattr("otsp_gym.train.shipped.SHIPPED", tmp_path)
    with pytest.raises(InputError, match=r"BasicLine-v0\.npz are damaged\. Reinstall"):
        otsp_gym.evaluate("OTSP/BasicLine-v0", episodes=2, adversaries=False)


@pytest.mark.parametrize("env_id", [name for name, spec in SPECS.items() if spec.size and spec.problem == "basic"])
def test_on_the_sized_basic_ids_pretrained_shielded_promises_two_and_a_half(env_id):
    (score,) = otsp_gym.evaluate(env_id, "pretrained-shielded", episodes=2, adversaries=False).policies.values()
    assert score.worst <= score.proven == 2.5


@pytest.mark.parametrize(
    ("seen", "family"),
    [(shipped.SEEN_ON_SMALL, Generator("plane")), (shipped.SEEN_ON_LINES, Generator("line", mean_requests=26))],
)
def test_the_range_that_an_agent_has_seen_holds_nearly_all_its_training_instances(seen, family):
    profiles = np.array([profile_of(family.draw(seed)) for seed in range(200)])
    assert ((profiles >= seen[0]) & (profiles <= seen[1])).mean() > 0.96


def test_the_range_that_a_route_agent_has_seen_is_that_of_its_scenarios():
    scenarios = [each for family in BUSY_FAMILIES for each in scenarios_of("OTSP/BasicMetric50-v0", family, False)]
    variants, share, days = len(scenarios) // len(BUSY_FAMILIES) - 1, 0.2, []
    for seed, each in enumerate(scenarios):
        days += each.instances(
            seed, round(1500 / len(BUSY_FAMILIES) * (share / variants if each.varied else 1 - share))
        )
    ends = np.percentile([profile_of(day) for day in days], [1, 99], axis=0)
    assert ends == pytest.approx(np.array(shipped.SEEN_ON_SIZED), rel=0.3)


@pytest.mark.parametrize(
    ("penalty_factor", "time_factor", "size", "cause"),
    [(0.01, 1, 20, "penalties of 0.0"), (1, 100, 20, "releases over"), (1, 1, None, "requests, where it saw 2 to 13")],
)
def test_instances_far_outside_that_range_get_a_notice(penalty_factor, time_factor, size, cause):
    family, env_id = Generator("plane", "busy", mean_requests=size or 40), f"OTSP/BasicPlane{size or ''}-v0"
    days = [scaled(family.draw(seed), penalty_factor, time_factor) for seed in range(4)]
    with pytest.warns(Notice, match=f"far outside .*{cause}"):
        otsp_gym.evaluate(env_id, "pretrained", source=days[:2], futures=days[2:], adversaries=False, time_limit=0.01)


@pytest.mark.filterwarnings("error::otsp_gym.Notice")
@pytest.mark.parametrize("env_id", ["OTSP/BasicPlane-v0", "OTSP/BasicMetric20-v0", "OTSP/RealTimeCity50-v0"])
def test_its_own_suite_gets_none(env_id):
    assert otsp_gym.evaluate(env_id, "pretrained", suite=SPECS[env_id].suite or "default-v1", episodes=20).policies


def play_sized(policy="pretrained", **options):
    found = otsp_gym.evaluate("OTSP/BasicPlane20-v0", policy, episodes=6, adversaries=False, **options)
    return next(iter(found.policies.values()))


@pytest.mark.parametrize(
    ("space", "size", "cause"), [("line", 50, "for the plane and the metric"), ("plane", 2.5, "size")]
)
def test_a_route_agent_refuses_a_size_that_an_environment_refuses(space, size, cause):
    with pytest.raises(InputError, match=cause):
        otsp_gym.run("pretrained", Generator(space), "basic", env_options={"size": size})


@pytest.mark.filterwarnings("error::otsp_gym.Notice")
def test_a_route_agent_expects_the_size_that_it_is_given():
    many = Generator("plane", "busy", mean_requests=100)
    few = Generator("plane", "busy", mean_requests=20)

    def cost(**options):
        return play_sized(source=few, time_limit=0.01, **options).records["cost"].sum()

    assert cost(env_options={"size": 100}) != cost()
    same, other = (cost(futures=many, env_options={"size": size}) for size in (100, 20))
    assert same == cost(futures=many) != other
    with pytest.warns(Notice, match="Nothing says .*mean_requests=100"):
        otsp_gym.run("pretrained", many.draw(0), "basic", env_options={"size": 100}, time_limit=0.01)


@pytest.mark.parametrize("option", [{"oracle": "exact"}, {"slots": 16}])
def test_a_route_agent_names_an_option_that_it_has_no_use_for(option):
    with pytest.warns(Notice, match=f"without {next(iter(option))}="):
        play_sized(env_options=option)


@pytest.mark.parametrize("policy", ["pretrained", "pretrained-shielded"])
def test_a_route_agent_is_not_said_to_know_a_count_that_it_ignores(policy):
    with pytest.warns(Notice, match="without reveal_count=True"):
        assert not play_sized(policy, reveal_count=True).knows_count


def test_the_city_agents_checksum_covers_the_agent_that_it_falls_back_on():
    city = load_weights(SHIPPED / "BasicCity50-v0.npz")
    others = (load_weights(SHIPPED / f"{problem}-sized-v0.npz") for problem in ("basic", "real-time"))
    assert len({weights_checksum(city.falling_back_on(other)) for other in others}) == 2


def test_on_a_city_id_another_size_keeps_the_city_agent():
    def checksum(**options):
        found = otsp_gym.evaluate(
            "OTSP/BasicCity50-v0", "pretrained", episodes=1, adversaries=False, time_limit=0.01, **options
        )
        return found.policies["pretrained"].weights_checksum

    assert checksum(env_options={"size": 40}) == checksum() != checksum(env_options={"coordinates": False})
