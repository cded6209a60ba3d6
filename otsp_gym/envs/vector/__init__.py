"""The vector environments behind `gym.make_vec`."""

import warnings
from functools import partial
from typing import Any

from gymnasium import Env
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.wrappers import TimeLimit

from otsp_gym.envs.env import OtspEnv
from otsp_gym.envs.requests.layout import EVERY_REQUEST
from otsp_gym.envs.vector.compiled import CompiledVectorEnv
from otsp_gym.envs.vector.general import GeneralVectorEnv as GeneralVectorEnv  # pickles name it here
from otsp_gym.envs.vector.limits import obstacle
from otsp_gym.errors import Notice, unknown_name, whole_number
from otsp_gym.problem.kinds import Problem
from otsp_gym.simulation.sources import Replay


class SlowPath(Notice):
    """`make_vec` steps single environments in Python."""


def make_vector_env(
    num_envs: int = 1,
    *,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    threads: int = 1,
    max_episode_steps: int | None = None,
    disable_env_checker: bool | None = None,
    **options: Any,
) -> VectorEnv[Any, Any, Any]:
    """What `gym.make_vec` calls.

    Args:
        num_envs: the number of rows.
        autoreset_mode: when a row whose episode has ended begins the next.
        threads: among which the compiled environment divides its rows.
        max_episode_steps: after which an episode is truncated.
        disable_env_checker: changes nothing, since the environments make Gymnasium's checks themselves.
        **options: the arguments of a single environment.

    Returns:
        The compiled vector environment where the options allow it, else Gymnasium's over single environments.
    """
    num_envs, threads = whole_number("num_envs", num_envs, least=1), whole_number("threads", threads, least=1)
    try:
        mode = AutoresetMode(autoreset_mode)
    except ValueError:
        raise unknown_name("autoreset mode", autoreset_mode, [mode.value for mode in AutoresetMode]) from None
    limit = None if max_episode_steps in (None, -1) else whole_number("max_episode_steps", max_episode_steps, least=1)
    single = OtspEnv(**options)
    quick, prizes = single.style.quick or not single._plans, single.problem == Problem.PRIZE
    reason: str | None
    if not isinstance(single.source, Replay):
        reason = "an adaptive source is Python code. Pass a generator or a list of instances as source="
    elif (
        reason := _own_part(options | {"forecast": single.forecast}, mode)
        or obstacle(single.source.pool, single.space, quick=quick, prizes=prizes)
    ) is None:
        return CompiledVectorEnv(single, single.source.pool, num_envs, mode, threads, limit)
    warnings.warn(f"make_vec takes the slow path, one environment at a time, since {reason}.", SlowPath, stacklevel=3)
    if single.max_requests is not None:  # so that no row works it out again
        options = options | {"max_requests": single.max_requests}
    return GeneralVectorEnv([partial(_single, limit, options)] * num_envs, autoreset_mode=mode)


def _single(limit: int | None, options: dict[str, Any]) -> Env[Any, Any]:
    return OtspEnv(**options) if limit is None else TimeLimit(OtspEnv(**options), limit)


def _own_part(options: dict[str, Any], mode: AutoresetMode) -> str | None:
    for part in ("observation", "actions", "render_mode"):
        if options.get(part) is not None and (part, options[part]) != ("observation", EVERY_REQUEST):
            return f"`{part}` is Python code. Drop it"
    if callable(options.get("reward")):
        return "a reward function is Python code. Pass reward='ratio', 'cost' or 'regret'"
    if callable(options["forecast"]):
        return "a function as the forecast is Python code. Pass a Noise, or True for instances that hold their own"
    if options.get("constant_info"):
        return "a batch's infos say which rows have each key. Drop `constant_info`"
    if mode == AutoresetMode.DISABLED:
        return "compiled rows reset themselves. Pass autoreset_mode='NextStep' or 'SameStep'"
    return None
