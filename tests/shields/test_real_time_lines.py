import copy
import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otsp_gym
from otsp_gym import Accept, InputError, Move, Reject, Rest, Wait
from otsp_gym.baselines import Emrin, ReOpt
from otsp_gym.envs.actions import ACCEPT, STALL_LIMIT
from otsp_gym.envs.observer import Observer
from tests.envs.playing import env_for, episode, random_agent
from tests.strategies import instances

SHIELDS = [("half-line", 2.5), ("half-line", 3.2), ("line", 3.0), ("line", 4.0)]
IDS = {"half-line": "OTSP/RealTimeHalfLine-v0", "line": "OTSP/RealTimeLine-v0"}
SLACK = 1 + 1e-9


class Hostile:
    """Gives any command at all, legal or not, with a taste for long waits and pointless moves."""

    randomised = False

    def __init__(self, seed):
        self.seed = seed

    def reset(self, seed):
        self.rng = np.random.default_rng(self.seed)

    def act(self, view):
        size = max([view.optimum, *(abs(request.location) for request in view.requests)]) * self.rng.random()
        if view.pending is not None:
            return Accept() if self.rng.random() < 0.5 else Reject()
        side = 1 if isinstance(view.space, otsp_gym.HalfLine) else self.rng.choice([-1, 1])
        return [Wait(view.time + size), Move(side * size), Move(0), Rest()][self.rng.integers(4)]


@pytest.mark.parametrize(("kind", "guarantee"), SHIELDS)
@settings(max_examples=200)
@given(data=st.data(), seed=st.integers(0, 10_000))
@pytest.mark.slow
def test_hostile_agents_and_policies_stay_within_the_guarantee(kind, guarantee, data, seed):
    instance = data.draw(instances((kind,), max_requests=8))
    env = env_for(instance, "real-time", guarantee=guarantee, slots=2)
    assert episode(env, random_agent(seed))[-1][2]["ratio"] <= guarantee * SLACK
    result = otsp_gym.run(otsp_gym.shield(Hostile(seed), guarantee), instance)
    assert result.ratio <= guarantee * SLACK
    assert result.guarantee == guarantee


@pytest.mark.parametrize(("kind", "guarantee"), SHIELDS)
@pytest.mark.parametrize("source", ["default", "heavy-tailed", "larger"])
def test_the_vector_shield_holds_where_the_same_agents_break_the_bound_without_it(kind, guarantee, source):
    def worst(**shield):
        envs, rng, ratios = gym.make_vec(IDS[kind], 256, source=source, **shield), np.random.default_rng(0), []
        tastes, (_, info) = rng.random((256, 14)) ** 4, envs.reset(seed=0)
        for _ in range(300):
            info = envs.step((rng.random((256, 14)) * tastes * info["action_mask"]).argmax(axis=1))[-1]
            ratios.append(info.get("ratio", np.zeros(1)).max())
        return max(ratios)

    assert 0.8 * guarantee < worst(guarantee=guarantee) <= guarantee * SLACK < worst()


@pytest.mark.parametrize(
    ("kind", "guarantee", "adversary"),
    [("half-line", 2.5, "half-line"), ("line", 3, "half-line"), ("line", 3, "line"), ("line", 3, "reopt-tight")],
)
def test_the_adversaries_do_not_break_it(kind, guarantee, adversary):
    env = gym.make(IDS[kind], source=adversary, guarantee=guarantee)
    for seed in range(6):
        last = episode(env, random_agent(seed), seed=seed)[-1][2]
        assert last["exact"]
        assert last["ratio"] <= guarantee * SLACK


def keeps_the_invariants(view, guarantee, kind, accepted):
    """The invariants as docs/shield.md states them, without the shield's shortcuts."""
    stops = [view.requests[index].location for index in view.owed]
    left, right, x = min([0, *stops]), max([0, *stops]), view.position
    finish = view.time + min(abs(x - a) + abs(a - b) + abs(b) for a, b in [(left, right), (right, left)])
    finish = view.makespan if x == 0 and not stops else finish
    excesses = [
        view.rejected_penalty - (guarantee - (1.5 if kind == "half-line" else 2)) * view.optimum,
        finish + view.rejected_penalty - guarantee * view.optimum,
    ]
    if kind == "line" and accepted is not None:
        side = math.copysign(1, accepted)
        for point in [0, *(side * request.location for request in view.requests)]:
            if 0 <= point < abs(accepted):
                beyond = sum(request.penalty for request in view.requests if side * request.location > point)
                excesses.append(abs(accepted) - point - beyond)
    return max(excesses) <= 1e-9


@pytest.mark.parametrize(("kind", "guarantee"), SHIELDS)
def test_it_forbids_exactly_the_actions_that_break_an_invariant(kind, guarantee):
    env, forbidden = gym.make(IDS[kind], guarantee=guarantee), 0
    for seed in range(8):
        env.reset(seed=seed)
        choose, ended = random_agent(seed), False
        while not ended:
            mask = env.action_masks()
            # An unshielded copy, to which no further request comes.
            free = copy.deepcopy(env)
            free._observer = Observer(free._simulator.state, free.style._replace(shield=None), 0)
            free._simulator.source._requests = tuple(env.view.requests)
            free._present(free._simulator, False)
            for action in (
                np.flatnonzero(free.action_masks()) if env._simulator.state.episode.idle_steps < STALL_LIMIT else ()
            ):
                trial = copy.deepcopy(free)
                trial.step(action)
                accepted = env.view.requests[-1].location if action == ACCEPT else None
                assert mask[action] == keeps_the_invariants(trial.view, guarantee, kind, accepted)
                forbidden += not mask[action]
            ended = env.step(choose(mask))[2]
    assert forbidden


@pytest.mark.parametrize(("kind", "guarantee", "paper"), [("half-line", 2.5, Emrin), ("line", 3, ReOpt)])
def test_an_unsafe_action_is_replaced_by_the_papers(kind, guarantee, paper):
    env = gym.make(IDS[kind], guarantee=guarantee)
    for seed in range(60):
        cost = episode(env, lambda mask: 13, seed=seed)[-1][2]["cost"]  # the last slot is empty
        assert cost == pytest.approx(otsp_gym.run(paper, env.instance()).cost)


@pytest.mark.parametrize(
    ("env_id", "guarantee", "reason"),
    [
        ("OTSP/RealTimeHalfLine-v0", 2.49, "at least 2.5"),
        ("OTSP/RealTimeLine-v0", 2.83, "at least 2.8334"),
        ("OTSP/RealTimeLine-v0", math.nan, "at least 2.8334"),
        ("OTSP/RealTimePlane-v0", 6, "Theorem 9"),
        ("OTSP/BasicLine-v0", 1.99, "at least 2"),
    ],
)
def test_a_guarantee_without_a_theorem_is_refused(env_id, guarantee, reason):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(InputError, match=reason):
            make(env_id, guarantee=guarantee)


@pytest.mark.parametrize(("kind", "guarantee"), [("half-line", 2.5), ("line", 3)])
@pytest.mark.parametrize(
    "policy", ["accept-all", "reject-all", "pretrained", Hostile(0)], ids=lambda each: str(each)[:10]
)
@pytest.mark.slow
def test_the_attack_does_not_break_it(kind, guarantee, policy):
    found = otsp_gym.attack(IDS[kind], policy, guarantee=guarantee, evaluations=400, from_scratch=True)
    assert 1.3 < found.ratio <= guarantee * SLACK


def test_asking_a_shielded_teacher_does_not_shield_the_student():
    env = env_for(otsp_gym.Instance(otsp_gym.HalfLine(), [(1, 0, 5), (9, 0, 0.01)]), "real-time")
    teacher = otsp_gym.shield("accept-all", 2.5)

    def accept_all(mask):
        env.action_of(teacher)
        return next(action for action in (1, 6, 2) if mask[action])

    assert episode(env, accept_all)[-1][2]["cost"] == 18
