"""Take each rule and condition out of the tour shield in turn, and print those whose absence the referee misses.

Run it with NUMBA_DISABLE_JIT=1, under which a changed function takes effect at once.
"""

from contextlib import ExitStack
from functools import partial

from otsp_gym import Generator
from otsp_gym.shields import bound
from otsp_gym.shields.tour import effort, finish, safety
from otsp_gym.theorems.trials import Wanderer
from tests.oracle.reference import drawn
from tests.shields.changing import changed
from tests.shields.referee import one_fails
from tests.shields.tour_referee import play_the_case_for_rule_3, referee_policy, weakest_tours

# The proof does not need these bounds, and they would hide the lack of those that it needs.
WITHOUT_EXTRAS = [
    (bound, "raise_bound(memory, _neighbour_bound(world, memory, request))", "pass"),
    (bound, "raise_bound(memory, _dual_bound(world, memory))", "pass"),
]
# Rule 3's other term has no mutant. Where it is the lower one, the server may rest and asks for no tour.
MUTANTS = {
    "rule 1": (bound, "min(head.bound + request.penalty, earliest_home(request.home, request.release))", "0.0"),
    "rule 1 is within the penalty": (bound, "min(head.bound + request.penalty, earl", "min(np.inf, earl"),
    "rule 1 is within the way home": (bound, "earliest_home(request.home, request.release))", "np.inf)"),
    "rule 2": (effort, "raise_bound(memory, bound)  # rule 2", "pass"),
    "rule 3": (effort, "    if head.certified:", "    if False:"),
    "rule 3 takes half a tour": (effort, "head.since + bound / 2", "head.since + bound"),
    "rule 3 is for the later requests": (effort, '(head["known"] if head["certified"] else 0)', "0"),
    "the bound never falls": (bound, "max(memory.head.bound, bound)", "bound"),
    "a site pays half of two edges": (bound, "(site.nearest + site.second) / 2", "site.nearest + site.second"),
    "a site may pay its penalty": (bound, "total += min(site.penalty, ", "total += min(np.inf, "),
    "a tour is proved": (effort, "penalties, guarantee / 2)", "penalties, guarantee)"),
    "early is by half the guarantee": (safety, "guarantee / 2 * memory", "(guarantee - 1) * memory"),
    "early counts the way home": (safety, "if end + way_home <= early_until", "if end <= early_until"),
    "a move is cut": (safety, "now + farthest_within(world, order.place, early_until - now)", "WHOLE"),
    "a wait is cut": (safety, "return early_until - way_home", "return early_until"),
    "a rest is within the ratio": (safety, "unpaid_penalty(world) <= most", "unpaid_penalty(world) <= np.inf"),
    "resting is at home": (safety, "return may_rest(world) and world", "return world"),
    "a certificate is within the bound": (safety, "min(memory.head.bound, world.episode.time)", "world.episode.time"),
    "a certificate is within the time": (safety, "min(memory.head.bound, world.episode.time)", "memory.head.bound"),
    "a move's finish is certified": (safety, "if end + cost <= most * _SLACK:", "if True:"),
    "a wait's finish is certified": (safety, "WHOLE if whole else most - cost", "WHOLE"),
    "a move keeps its backup": (safety, "keep_as_backup(world, memory, move.request, way)", "pass"),
    "a wait keeps its backup": (safety, "commits:\n        keep_as_backup(", "False:\n        keep_as_backup("),
    "only the backup's next stop is free": (safety, "next_of_backup(world, memory)).place) == 0", "0).place) >= 0"),
    "an early server drops its backup": (
        safety,
        "    if commits:\n        memory.head",
        "    if False:\n        memory.head",
    ),
    "a fallback at home drops its backup": (
        safety,
        "    memory.head.certified = False\n    return plain",
        "    return plain",
    ),
    "the fallback's finish is certified": (safety, "if now + cost <= _most_certified(", "if 0 <= _most_certified("),
    "the fallback follows the backup": (safety, "return move_to(world, stop)", "return move_to(world, NOBODY)"),
    "the fallback waits for the bound": (safety, "if now < head.bound:", "if False:"),
    "the fallback asks for a tour": (safety, "if not head.proved:", "if False:"),
    "a finish serves what is owed": (finish, "np.inf if owed else ", ""),
    "a finish pays what it leaves out": (finish, "length(route), left_out,", "length(route), 0.0,"),
}


def play_drawn(seed, extras):
    instance = Generator("plane", requests=4).draw(seed) if seed % 2 else drawn("plane", 4, seed, quota=0)
    with ExitStack() as stack:
        for change in [] if extras else WITHOUT_EXTRAS:
            stack.enter_context(changed(*change))
        referee_policy(instance, (2, 2.5, 4)[seed % 3], Wanderer(seed))


EPISODES = [
    play_the_case_for_rule_3,
    *(partial(play_drawn, seed, extras=False) for seed in (1, 2, 3)),
    *(partial(play_drawn, seed, extras=True) for seed in (6, 14)),
]


if __name__ == "__main__":
    effort._SEARCH_STEPS = 0  # slow without compilation, and no part of the proof
    with weakest_tours():
        assert not one_fails(EPISODES)
        for name, mutant in MUTANTS.items():
            with changed(*mutant):
                if not one_fails(EPISODES):
                    print(name)
