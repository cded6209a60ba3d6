"""Take each condition out of the basic and prize shield in turn, and print those whose absence the referee misses.

Run it with NUMBA_DISABLE_JIT=1, under which a changed function takes effect at once.
"""

import inspect
from functools import partial

from otsp_gym import Generator, Instance, Plane
from otsp_gym.shields import PROOFS, basic_and_prize
from tests.envs.playing import random_agent
from tests.shields.referee import one_fails, referee_episode

MUTANTS = {
    "early counts the way home": ("return end + way_home <=", "return end <="),
    "early ends": ("<= _early_until(world, guarantee, order) * _SLACK", "<= np.inf"),
    "away from home, early is by the floor": ("if stays_home else world.episode.floor", ""),
    "early is by c - 1": ("float((guarantee - 1) * (", "float(guarantee * ("),
    "a rest is within the ratio": (" <= guarantee * episode.optimum * _SLACK", " <= np.inf"),
    "a rest is at home and owes nothing": ("return may_rest(world) and episode", "return episode"),
    "a certificate is for the lapse": ("min(world.episode.optimum, since)", "world.episode.optimum"),
    "a certificate is within the optimum": ("min(world.episode.optimum, since)", "since"),
    "a certificate's slack is by the floor": ("max(world.episode.floor, sure)", "world.episode.optimum"),
    "a move's finish is certified": ("order.place, most), since", "order.place, np.inf), since"),
    "a wait's finish is certified": ("finish_from_here(world, memory) <= most", "True"),
    "the backup is kept": ("            _keep_as_backup(world, memory, finish, since)", "            pass"),
    "an early server drops its backup": ("memory[0].stops = 0\n", "pass\n"),
    "an early release voids the backup": (".release < head.since", ".release < -np.inf"),
    "a late release does not": (".release < head.since", ".release < np.inf"),
    "the fallback waits for the optimum": ("if episode.time < episode.optimum:", "if False:"),
}
SOURCE = inspect.getsource(basic_and_prize)


def play_drawn(seed, guarantee, masks=False):
    instance = Generator("line", requests=4).draw(seed, prizes=seed % 2 == 0)
    referee_episode(instance, guarantee, random_agent(seed), masks=masks)


def play_a_call_back():
    """The server sets off late round a triangle, and is called back to its first corner."""
    requests, actions = [((0, 4), 0, 30), ((4, 0), 0, 30), ((0, 4), 6.1, 30), ((0, 0), 10.5, 0)], iter([4, 4, 6, 6])
    referee_episode(Instance(Plane(), requests), 2, lambda mask: next(actions, 0))


# The rarer conditions matter in one episode of hundreds, so these were found by search or by thought.
EPISODES = [
    play_a_call_back,
    *(partial(play_drawn, seed, 2) for seed in (1, 34, 66, 280)),
    *(partial(play_drawn, seed, 2, masks=True) for seed in range(3)),
    partial(play_drawn, 44, 3, masks=True),
]


def is_caught(source):
    module = {"__name__": basic_and_prize.__name__}
    exec(source, module)
    PROOFS.update(module["COVERS"])
    return one_fails(EPISODES)


if __name__ == "__main__":
    assert not is_caught(SOURCE)
    for name, (condition, without) in MUTANTS.items():
        assert SOURCE.count(condition) == 1, name
        if not is_caught(SOURCE.replace(condition, without)):
            print(name)
