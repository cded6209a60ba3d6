"""The shield as a wrapper around a policy."""

from otsp_gym.problem.values import number
from otsp_gym.simulation import calls
from otsp_gym.simulation.commands import Accept, Command, Move, Reject, Rest, Wait
from otsp_gym.simulation.play import POLICY_STALL_LIMIT
from otsp_gym.simulation.protocols import Policy, check_fit
from otsp_gym.simulation.shield import check_guarantee
from otsp_gym.simulation.state import NOBODY
from otsp_gym.simulation.view import View


class Shielded:
    """Follows a policy, and plays the paper's command in place of any that could end above `guarantee`."""

    def __init__(self, policy: Policy, guarantee: float) -> None:
        self.policy = policy
        self.guarantee = check_guarantee(guarantee, "real-time", "half-line")
        self.needs_count = getattr(policy, "needs_count", False)
        self.randomised = getattr(policy, "randomised", False)

    def reset(self, seed: int) -> None:
        if hasattr(self.policy, "reset"):
            self.policy.reset(seed)

    def act(self, view: View) -> Command:
        simulator = view._simulator
        if not 0 < simulator.episode.guarantee <= self.guarantee:
            check_fit(self.policy, view.problem, simulator.places.kind)
            simulator.episode.guarantee = check_guarantee(self.guarantee, view.problem, simulator.places.kind)
        simulator.mark_plan()
        # The simulator's own remedy for a stall knows nothing of the invariants, so step in before it does.
        if simulator.episode.idle_steps < POLICY_STALL_LIMIT // 2:
            command = self.policy.act(view)
            if _is_safe(view, command):
                return command
        return _paper_command(view)

    def proven_ratio(self, view: View) -> float | None:
        return self.guarantee if view.exact else None


def _is_safe(view: View, command: Command) -> bool:
    simulator = view._simulator
    if isinstance(command, Accept | Reject):
        return view.pending is not None and calls.decision_is_safe(*simulator.arrays, isinstance(command, Accept))
    if not isinstance(command, Move | Wait | Rest):
        return True  # the simulator says what is wrong with it
    if view.pending is not None:
        return False
    if isinstance(command, Move):
        goal, _, _ = simulator.locate(command.to)
        return calls.move_is_safe(*simulator.arrays, goal)
    if isinstance(command, Wait):
        return calls.wait_is_safe(*simulator.arrays, max(number("The end of a wait", command.until), view.time))
    return view.may_rest


def _paper_command(view: View) -> Command:
    if view.pending is not None:
        return Accept() if view.plan_serves_newest else Reject()
    target = calls.paper_target(*view._simulator.arrays)
    if target != NOBODY:
        return Move(view.requests[target].location)
    return Rest() if view.may_rest else Move(0.0)
