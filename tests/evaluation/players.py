"""Small policies whose play can be worked out by hand."""

import math

import numpy as np

from otsp_gym import Accept, HalfLine, Instance, Move, Reject, Rest
from otsp_gym.baselines import AcceptAll, Emrin

HALF_LINE, LINE = "OTSP/RealTimeHalfLine-v0", "OTSP/RealTimeLine-v0"
EMRIN_TIGHT = Instance(HalfLine(), [(1, 0.5, 2), (0, 1, 1), (1, 1, 1)])  # costs 5, and 2 offline


def last_allowed(observation, mask):
    """Accepts everything, and never waits while a request is open."""
    allowed = np.flatnonzero(mask)
    return allowed[-1] if allowed[-1] >= 6 or mask[1] else allowed[0]


class Coin:
    """Accepts with probability 1/2, and does not say that it is randomised."""

    problems = ("real-time",)

    def reset(self, seed):
        self.random = np.random.default_rng(seed)

    def act(self, view):
        if view.pending is not None:
            mandatory = view.requests[view.pending].penalty == math.inf
            return Accept() if mandatory or self.random.random() < 0.5 else Reject()
        if len(view.owed):
            return Move(view.requests[view.owed[-1]].location)
        return Rest() if view.may_rest else Move(0.0)


class Boaster(Emrin):
    def proven_ratio(self, view):
        return 2.0


class InterruptedAfter(AcceptAll):
    """Stands for a Ctrl-C during the given episode."""

    randomised = False

    def __init__(self, episodes, error=KeyboardInterrupt):
        self.left, self.error = episodes + 1, error  # the base class resets once
        super().__init__()

    def reset(self, seed):
        super().reset(seed)
        self.left -= 1
        if self.left == -1:
            raise self.error from KeyboardInterrupt()


class Counting:
    """A recurrent model: its action depends on how many steps the episode in that row has had."""

    def __init__(self):
        self.batches = []

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic
        self.batches.append(len(observation))
        steps = np.where(episode_start, 0, 0 if state is None else state + 1)
        return (steps * steps + (observation.sum(axis=1) > 0)) % 7, steps
