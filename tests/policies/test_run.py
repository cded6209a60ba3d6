import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from otsp_gym import HalfLine, InputError, Instance, Line, Plane, run, shield
from otsp_gym.baselines import AcceptAll, Emrin
from tests.evaluation.players import EMRIN_TIGHT, HALF_LINE, last_allowed

FREE_TO_REJECT = Instance(HalfLine(), [(1, 0, 0.01)])


@pytest.mark.parametrize("policy", ["emrin", Emrin, Emrin(), "otsp_gym.baselines:Emrin"])
def test_every_way_to_name_a_policy_plays_the_same(policy):
    result = run(policy, EMRIN_TIGHT)
    assert (result.cost, result.optimum, result.ratio, result.problem) == (5, 2, 2.5, "real-time")


def test_a_function_plays_as_it_would_in_the_environment():
    env = gym.make(HALF_LINE)
    observation, info = env.reset(seed=3)
    done = False
    while not done:
        observation, _, done, _, info = env.step(last_allowed(observation, info["action_mask"]))
    assert run(last_allowed, env.unwrapped.instance(), "real-time").cost == info["cost"]


def test_an_optional_second_argument_gets_the_mask_only_by_name():
    def with_default(observation, action=1):
        return action

    def with_mask(observation, mask=None):
        return mask.argmax()

    assert run(with_default, FREE_TO_REJECT, "real-time").cost == 2
    assert run(with_mask, FREE_TO_REJECT, "real-time").cost == 0.01


def test_the_adversary_or_a_quota_settles_the_problem():
    assert run("greedy", "reopt-tight").problem == "real-time"
    assert run("greedy", Instance(Line(), [(1, 0, 0, 1)], quota=1)).problem == "prize"
    with pytest.raises(InputError, match="Say which problem"):
        run("greedy", EMRIN_TIGHT)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("emrn", "Did you mean 'emrin'"),
        ("", "Unknown policy"),
        ("runs/none", "no model or run folder"),
        ("absent_module:name", "no module 'absent_module'"),
        ("mine.py:Policy", "without the .py: mine:Policy"),
        ("otsp_gym.baselines:Emrn", "Did you mean 'Emrin'"),
        (3, "not a policy"),
        (Instance, "Cannot build Instance"),
        (lambda: 0, "takes 0 arguments"),
        (lambda observation: 0.5, "number of an action"),
        (lambda observation: (1, None), "number of an action"),
        (lambda observation: 99, "outside the space"),
        ("wogi", "basic problem"),
    ],
)
def test_what_cannot_play_is_refused_with_the_cause(policy, message):
    with pytest.raises(InputError, match=message):
        run(policy, EMRIN_TIGHT, "real-time")


@pytest.mark.parametrize("policy", ["accept-all", AcceptAll, last_allowed, "tests.evaluation.players:last_allowed"])
def test_the_shield_holds_round_any_kind_of_policy(policy):
    assert run(policy, FREE_TO_REJECT, "real-time").ratio == 200
    for result in run(shield(policy, 2.5), FREE_TO_REJECT), run(policy, FREE_TO_REJECT, guarantee=2.5):
        assert (result.ratio, result.guarantee) == (1, 2.5)


def test_a_shielded_policy_can_be_asked_directly():
    env = gym.make(HALF_LINE).unwrapped
    env.reset(options={"instance": FREE_TO_REJECT})
    assert env.action_of(AcceptAll()) == 1
    assert env.action_of(shield("accept-all", 2.5)) == 0


def test_of_two_shields_the_tighter_counts():
    assert run(shield("greedy", 3), EMRIN_TIGHT, guarantee=4).guarantee == 3
    assert run(shield("greedy", 4), EMRIN_TIGHT, guarantee=3).guarantee == 3


def test_a_shield_without_a_theorem_is_refused():
    with pytest.raises(InputError, match="at least 2,"):
        shield("greedy", 1.9)
    with pytest.raises(InputError, match=r"at least 2\.8334"):
        run(shield("greedy", 2.5), Instance(Line(), [(1, 0, 1)]))
    with pytest.raises(InputError, match="Theorem 9"):
        run(shield(last_allowed, 3), Instance(Plane(), [((1, 0), 0, 1)]))


def test_environment_options_reach_a_function():
    sizes = set()

    def policy(observation, mask):
        sizes.add(len(mask))
        return np.argmax(mask)

    run(policy, EMRIN_TIGHT, "real-time", env_options={"slots": 3})
    assert sizes == {9}
    with pytest.raises(InputError, match="Did you mean 'slots'"):
        run(policy, EMRIN_TIGHT, "real-time", env_options={"slot": 3})


def test_evaluation_imports_no_heavy_library():
    code = "import sys; from otsp_gym import attack, evaluate, run; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "otsp_gym.worst_case.attack" in loaded
    assert not {"torch", "matplotlib", "joblib", "rich"} & set(loaded)
