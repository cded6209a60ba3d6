"""A shield as a wrapper around a policy."""

from otsp_gym.shields import check_guarantee, make_shield, needs_exact_oracle
from otsp_gym.shields.guard import Guard
from otsp_gym.simulation.commands import Command
from otsp_gym.simulation.play import POLICY_STALL_LIMIT
from otsp_gym.simulation.protocols import Policy, check_fit, needs_count, reset_policy
from otsp_gym.simulation.view import View, state_of


class Shielded:
    """Follows a policy, and plays the shield's command in place of any that could end above `guarantee`.

    Args:
        policy: the policy to follow.
        guarantee: the ratio that no episode passes. The primal-dual shield's rises a little past 1,000 requests.
        stall_limit: the number of idle steps after which whoever plays this moves the server itself.
        quick: whether to take a shield that needs no exact oracle. By default it does so if there is one, and the
            episode has the quick oracle.
    """

    _guard: Guard | None = None
    # Older pickles have neither.
    _stall_limit = POLICY_STALL_LIMIT
    quick: bool | None = None

    def __init__(
        self, policy: Policy, guarantee: float, stall_limit: int = POLICY_STALL_LIMIT, *, quick: bool | None = None
    ) -> None:
        self.policy, self._stall_limit, self.quick = policy, stall_limit, quick
        self.guarantee = check_guarantee(guarantee)
        self.needs_count = needs_count(policy)

    def reset(self, seed: int) -> None:
        reset_policy(self.policy, seed)

    def act(self, view: View) -> Command:
        state = state_of(view)
        if self._guard is None or self._guard.state is not state:
            check_fit(self.policy, state.problem, state.locator.kind)
            quick = self.quick
            if quick is None:
                quick = state.quick and not needs_exact_oracle(state.problem, state.locator.kind)
            shield = make_shield(self.guarantee, state.problem, state.locator.kind, quick)
            self._guard = Guard(shield, state)
        # The simulator's own remedy for a stall knows nothing of the invariants, so step in before it does.
        if state.episode.idle_steps < self._stall_limit // 2:
            command = self.policy.act(view)
            # The simulator says what is wrong with anything that is no command.
            return self._guard.follow(view, command) if isinstance(command, Command) else command
        return self._guard.fallback(view)

    def proven_ratio(self, view: View) -> float | None:
        guard = self._guard
        return guard.proven_ratio if guard is not None and guard.state is state_of(view) else None
