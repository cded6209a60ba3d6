"""Take each condition out of the primal-dual rule and its shield in turn, and print those that the referee misses.

Run it with NUMBA_DISABLE_JIT=1.
"""

import math
from contextlib import ExitStack
from functools import partial

from otsp_gym import Generator, Instance, Plane
from otsp_gym.shields.primal_dual import growth, safety, tree_walk
from otsp_gym.theorems.trials import Wanderer
from tests.shields.changing import changed
from tests.shields.primal_dual_referee import TURNING_BACK, referee_policy, referee_rule
from tests.shields.referee import one_fails

# The proof does not need these short cuts, and they would hide a fault in the walk round the tree.
WITHOUT_EXTRAS = [
    (tree_walk, "    local_search(route, _EXAMINED)\n", "    head.longest_tree = 0.0\n"),
    (tree_walk, "    local_search(route, 2 * size(route.stops))\n", ""),
    (tree_walk, "max(head.longest_tree, tree)", "0.0"),
]
MUTANTS = {
    "a cluster that dropped out is out": (growth, "if way <= member.end:", "if True:"),
    "clusters pool": (growth, "end + members[latest].budget - gap", "max(end, members[latest].end)"),
    "rejected requests are kept": (growth, "if UNSEEN < members[request].end < IN_TREE:", "if False:"),
    "late requests are rejected": (safety, " and not is_late(world, memory, request):", ":"),
    "the walk is within twice the tree": (tree_walk, "        _shorten(world, memory)\n", "        pass\n"),
    "it may turn back": (tree_walk, "if _lag(world, memory, head.behind) <", "if np.inf <"),
    "it may go on": (tree_walk, "if _lag(world, memory, head.behind) <", "if -np.inf <"),
    "its own branch is last": (tree_walk, "integer(NOBODY), integer(memory.head.ahead)", "NOBODY, NOBODY"),
    "the fallback has its share": (safety, "(guarantee - LEAST_GUARANTEE)", "guarantee"),
    "the optimum may pay for all": (safety, "min(if_served, if_paid)", "if_served"),
    "the optimum may serve the nearest": (safety, "min(head.shortest_trip, trip)", "max(head.shortest_trip, trip)"),
    "rejected penalties count": (safety, " - episode.rejected_penalty", ""),
    "a rejection counts": (safety, "latest -= world.requests[episode.pending].penalty", "pass"),
    "the bound counts as a finish": (safety, "bool(bound <= latest) and ", ""),
    "an acceptance counts": (safety, "end + 2 * request.home <= latest", "end <= latest"),
    "a move counts": (safety, "end + 2 * way <= latest", "end <= latest"),
    "a wait counts": (safety, "order.until + memory.head.length if", "end if"),
    "the rule starts afresh": (safety, "    restart_rule(memory, world.episode.released)\n", ""),
    "the backup is driven": (safety, "head.has_accepted = head.on_backup = True", "head.has_accepted = True"),
}


def play(seed):
    instance = Generator("plane", "busy" if seed % 2 else "uniform", mean_requests=12).draw(seed)
    referee_rule(instance, exact=False)
    for guarantee in 6.7, 8, 12:
        referee_policy(instance, guarantee, Wanderer(seed), exact=False)


def walk(seed):
    places = Generator("plane", requests=6).draw(seed).requests
    with ExitStack() as stack:
        for change in WITHOUT_EXTRAS:
            stack.enter_context(changed(*change))
        referee_rule(Instance(Plane(), [(each.location, at / 4, math.inf) for at, each in enumerate(places)]), False)


EPISODES = [partial(referee_rule, TURNING_BACK), *(partial(each, seed) for seed in range(40) for each in (play, walk))]

if __name__ == "__main__":
    assert not one_fails(EPISODES)
    for name, mutant in MUTANTS.items():
        with changed(*mutant):
            if not one_fails(EPISODES):
                print(name)
