"""A policy against a source, from the first release to the end."""

from otsp_gym.problem.forecasts import Forecaster
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.simulation.commands import Command, Move, Rest
from otsp_gym.simulation.kernels import calls
from otsp_gym.simulation.protocols import POLICY_STREAM, Policy, Source, check_fit, method_of, needs_count, reset_policy
from otsp_gym.simulation.result import Result, result_of
from otsp_gym.simulation.simulator import Simulator

POLICY_STALL_LIMIT = 10_000  # commands with no release and no service


def play(
    policy: Policy,
    source: Source,
    problem: Problem,
    seed: int = 0,
    *,
    reveal_count: bool = False,
    time_limit: float | None = 10.0,
) -> Result:
    """`seed` is the episode's, for the source. `time_limit` is for an optimum beyond the incremental oracle."""
    simulator, guarantee = Play(policy, source, problem, seed, reveal_count).run()
    return result_of(simulator, time_limit, guarantee)


class Play:
    """An episode that can go on after its source has stopped it with an exception."""

    def __init__(
        self,
        policy: Policy,
        source: Source,
        problem: Problem,
        seed: int,
        reveal_count: bool,
        kind: Kind | None = None,
        quick: bool = False,
        forecast: Forecaster | None = None,
    ) -> None:
        count = reveal_count or needs_count(policy)
        self._simulator = Simulator(
            source, problem, seed, reveal_count=count, kind=kind, quick=quick, forecast=forecast
        )
        check_fit(policy, problem, self._simulator.state.locator.kind)
        reset_policy(policy, derive_seed(seed, POLICY_STREAM))
        self._policy, self._stalled = policy, False
        self._command: Command | None = None  # chosen, and not yet carried out

    def run(self) -> tuple[Simulator, float | None]:
        """The finished simulator, not yet compared with the optimum, and the ratio that the policy promises for it."""
        simulator, policy = self._simulator, self._policy
        view, episode = simulator.view, simulator.state.episode
        while not episode.done:
            if self._command is None:
                stalls = episode.idle_steps >= POLICY_STALL_LIMIT
                self._stalled |= stalls
                self._command = progress_command(simulator) if stalls else policy.act(view)
            try:
                simulator.execute(self._command)
            except Exception:  # an illegal command. What a source stops play with is no `Exception`.
                self._command = None
                raise
            self._command = None
        promise = None if self._stalled else method_of(policy, "proven_ratio")
        return simulator, promise(view) if promise else None


def progress_command(simulator: Simulator) -> Command:
    """What a stalled server is made to do."""
    view = simulator.view
    if calls.owes_a_visit(simulator.state.arrays[0]):
        return Move(view.requests[(view.owed if len(view.owed) else view.open)[0]].location)
    return Rest() if view.may_rest else Move(view.space.origin)
