"""A policy against a source, from the first release to the end."""

from otsp_gym.problem.randomness import derive_seed
from otsp_gym.simulation import calls
from otsp_gym.simulation.commands import Command, Move, Rest
from otsp_gym.simulation.protocols import Policy, Source, check_fit
from otsp_gym.simulation.result import Result, result_of
from otsp_gym.simulation.simulator import Simulator

POLICY_STALL_LIMIT = 10_000  # commands with no release and no service


def play(
    policy: Policy,
    source: Source,
    problem: str,
    seed: int = 0,
    *,
    reveal_count: bool = False,
    time_limit: float | None = 10.0,
    policy_seed: int | None = None,
) -> Result:
    """`seed` is the episode's, for the source. `time_limit` is for an optimum beyond the incremental oracle."""
    reveal_count = reveal_count or getattr(policy, "needs_count", False)
    simulator = Simulator(source, problem, seed, reveal_count=reveal_count)
    check_fit(policy, problem, simulator.places.kind)
    if hasattr(policy, "reset"):
        # Not the source's seed, from which a policy could draw the instance.
        policy.reset(derive_seed(seed, 1) if policy_seed is None else policy_seed)
    view, stalled = simulator.view, False
    while not simulator.episode.done:
        if simulator.episode.idle_steps < POLICY_STALL_LIMIT:
            simulator.execute(policy.act(view))
        else:
            simulator.execute(progress_command(simulator))
            stalled = True
    promised = hasattr(policy, "proven_ratio") and not stalled
    return result_of(simulator, time_limit, policy.proven_ratio(view) if promised else None)  # type: ignore[attr-defined]


def progress_command(simulator: Simulator) -> Command:
    """What a stalled server is made to do."""
    view = simulator.view
    if calls.owes_a_visit(simulator.arrays[0]):
        return Move(view.requests[(view.owed if len(view.owed) else view.open)[0]].location)
    return Rest() if view.may_rest else Move(view.space.origin)
