"""What `observation="requests"` needs of an environment's other options."""

import warnings

from otsp_gym.envs.layout import Layout
from otsp_gym.envs.requests.layout import RequestLayout
from otsp_gym.errors import InputError, Notice
from otsp_gym.problem.forecasts import rows_a_request
from otsp_gym.problem.generator import Generator, draws_its_own
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.own_draws import EXAMPLES, examples_of, stated_most
from otsp_gym.simulation.protocols import Source
from otsp_gym.simulation.sources import Replay


def check_options(mask_in_observation: object, actions: object) -> None:
    if mask_in_observation:
        raise InputError('observation="requests" holds the mask already, as "action_mask". Drop `mask_in_observation`.')
    if actions is not None:
        raise InputError('observation="requests" has its own actions, one for each row. Drop it, or drop `actions`.')


def most_requests_of(source: Source, forecast: object) -> int:
    """From the source as a whole, so that it tells nothing of an episode, unless all are equally long."""
    pool = source.pool if isinstance(source, Replay) else None
    if isinstance(pool, tuple):
        counts = {_rows_for(instance, forecast) for instance in pool}
        if counts == {len(pool[0])}:
            warnings.warn(
                f'observation="requests" has a row for each of the {len(pool[0])} requests, so it tells the policy the '
                "number of requests in advance. To hide that, pass a larger max_requests.",
                Notice,
                stacklevel=3,
            )
        return max(1, *counts)
    most = stated_most(pool) if isinstance(pool, Generator) else getattr(source, "most_requests", None)
    if most is None:
        seen = "" if pool is None else f" The most in {EXAMPLES} of its draws is {max(map(len, examples_of(pool)))}."
        raise InputError(
            'observation="requests" has a row for each request, and the source does not say how many can come. '
            f"Pass max_requests, or give the source an attribute `most_requests`.{seen}"
        )
    return max(int(most), 1) * rows_a_request(forecast)


def _rows_for(instance: Instance, forecast: object) -> int:
    predicted = instance._forecast if forecast is True else None
    return len(instance) * rows_a_request(forecast) if predicted is None else max(len(instance), len(predicted))


def check_rows(layout: RequestLayout, pool: Generator | tuple[Instance, ...], forecast: object) -> None:
    """A user's own draws are checked as they come."""
    also = ", or its forecast," * (forecast is True or rows_a_request(forecast) > 1)
    if isinstance(pool, tuple):
        layout.check_count(max(_rows_for(instance, forecast) for instance in pool), f"An instance{also}")
    elif not draws_its_own(pool):
        most = pool.most_requests * rows_a_request(forecast)
        layout.check_count(most, f"The largest instance that the generator can draw{also}")


def layout_with_rows(layout: Layout | RequestLayout) -> RequestLayout:
    if not isinstance(layout, RequestLayout):
        raise InputError('The distances are between the rows of observation="requests". Make the environment with it.')
    return layout
