"""Which instances the compiled vector environment takes."""

from otsp_gym.envs.env import OtspEnv
from otsp_gym.envs.requests.layout import RequestLayout
from otsp_gym.envs.requests.options import check_rows
from otsp_gym.envs.vector.matrices import too_many_distances
from otsp_gym.envs.vector.pool import Instances
from otsp_gym.errors import InputError
from otsp_gym.oracle import PREFIX_CAPACITY_LINE, PREFIX_CAPACITY_METRIC
from otsp_gym.problem.generator import Generator, draws_its_own
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.own_draws import OwnGenerator, examples_of, stated_most
from otsp_gym.problem.spaces import Space, is_users_own, kind_of
from otsp_gym.simulation.sources import check_setting

QUICK_CAPACITY = 512  # requests; a row's plans take memory by its square


def obstacle(instances: Instances, kind: Kind, *, quick: bool = False, prizes: bool = False) -> str | None:
    """Why the instances cannot be compiled and what avoids that, or None if they can. `quick`: no exact oracle runs."""
    if isinstance(instances, Generator) and not draws_its_own(instances):
        return _too_many(instances.most_requests, kind, quick)
    if isinstance(instances, Generator):
        stated = _too_many(stated_most(instances) or 0, kind, quick) if isinstance(instances, OwnGenerator) else None
        return stated or obstacle(examples_of(instances, prizes), kind, quick=quick)
    spaces = [instance.space for instance in instances]
    if reason := _too_many(max(map(len, instances)), kind, quick) or next(filter(None, map(_own_space, spaces)), None):
        return reason
    if too_many_distances(spaces):
        return "the instances' distance matrices take more than 1 GB. Pass fewer, or ones that share their space"
    return None


def check_playable(instance: Instance, single: OtspEnv) -> None:
    """For an instance that comes once the environment is compiled."""
    check_setting(kind_of(instance.space), instance.quota, single.problem, single.space)
    if isinstance(single.layout, RequestLayout):
        check_rows(single.layout, (instance,), single.forecast)
    check_count(len(instance), single)
    _refuse(_own_space(instance.space))


def check_count(requests: int, single: OtspEnv) -> None:
    if isinstance(single.layout, RequestLayout):
        single.layout.check_count(requests)
    _refuse(_too_many(requests, single.space, single.style.quick or not single._plans))


def room_of(single: OtspEnv) -> int:
    """The most requests that pass `check_count`."""
    capacity = QUICK_CAPACITY if single.style.quick or not single._plans else _exact_capacity(single.space)
    return min(capacity, single.layout.max_requests) if isinstance(single.layout, RequestLayout) else capacity


def _exact_capacity(kind: Kind) -> int:
    return PREFIX_CAPACITY_LINE if kind.on_line else PREFIX_CAPACITY_METRIC


def _refuse(reason: str | None) -> None:
    if reason:
        raise InputError(
            f'The compiled vector environment cannot go on, since {reason}, or use vectorization_mode="sync".'
        )


def _too_many(most: int, kind: Kind, quick: bool) -> str | None:
    exact_capacity = _exact_capacity(kind)
    if most > QUICK_CAPACITY:
        return f"an instance can have {most:,} requests. Cut them to at most {QUICK_CAPACITY}, with oracle='quick'"
    if most > exact_capacity and not quick:
        return (
            f"an instance can have {most} requests, and the compiled exact oracle takes {exact_capacity}. "
            "Pass oracle='quick'"
        )
    return None


def _own_space(space: Space) -> str | None:
    if is_users_own(space):
        return "a space of your own class is Python code. Pass Instance.from_dict(instance.to_dict()), a matrix"
    return None
