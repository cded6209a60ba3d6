"""One compiled call that steps a batch of episodes."""

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import inlined, kernel
from otsp_gym.envs.actions import FIRST_SLOT, Mask, order_of
from otsp_gym.envs.observing import BuiltIn, Canvas
from otsp_gym.envs.reward import potential_of
from otsp_gym.envs.routes.persistent import Lists, forget_route
from otsp_gym.envs.safe_mask import narrow_mask
from otsp_gym.envs.vector.planning import ThreadMemory, plan_for_shield, plan_prefixes, show_plan, show_to_shield
from otsp_gym.envs.vector.pool import Pool, next_instance, to_predict, write_requests
from otsp_gym.envs.vector.prefetch import prefetch_contents, prefetch_lists
from otsp_gym.envs.vector.state import (
    COST,
    FINAL_TIME,
    MAKESPAN,
    OPTIMUM,
    PENALTY,
    RATIO,
    REFERENCE,
    REPLAN,
    REQUESTS,
    REWARD,
    TIME,
    USUAL,
    BatchState,
    Ledger,
    Output,
    Plain,
    StepSettings,
    fallback_in,
    world_of,
)
from otsp_gym.oracle import Incumbent
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.problem.values import Floats
from otsp_gym.routing.ruin_recreate import Scratch
from otsp_gym.shields import Shield
from otsp_gym.simulation.kernels.geometry import distance_to
from otsp_gym.simulation.kernels.motion import stand, travel
from otsp_gym.simulation.kernels.orders import Order, Verb
from otsp_gym.simulation.kernels.records import NOBODY, World
from otsp_gym.simulation.kernels.rules import decide, ratio_of, release_next, unpaid_penalty


@kernel
def step_rows(
    observation: BuiltIn,
    shield: Shield | None,
    exact_memory: Floats | None,
    quick_memory: Incumbent | None,
    routes: Lists,
    plain_batch: Plain,
    plain_pool: Plain,
    plain_work: Plain,
    plain_options: Plain,
    actions: NDArray[np.int64],
    plain_out: Plain,
    start: int,
    stop: int,
) -> None:
    """Step these environments. One whose episode is over starts a new episode instead.

    The shield and each oracle's memory are None unless they are used, and their code is then not even compiled.
    """
    batch, pool, work = BatchState(*plain_batch), Pool(*plain_pool), ThreadMemory(*plain_work)
    options, out = StepSettings(*plain_options), Output(*plain_out)
    memories = (batch.memories,)
    for row in range(start, stop):
        if actions[row] < 0:
            if actions[row] == REPLAN:
                count = pool.headers[row].count
                _plan(shield, batch, row, pool.columns[row], count, work, exact_memory, quick_memory)
            continue
        if row + 2 < stop:
            prefetch_lists(batch, routes, row + 2)
            prefetch_contents(batch, routes, row + 1, actions[row + 1] - FIRST_SLOT)
        episode, ledger, slots, mask = batch.episodes[row], batch.ledgers[row], batch.slots[row], batch.masks[row]
        world = World(episode, batch.requests[row], batch.open[row], batch.matrices[ledger.matrix])
        starting = episode.done != 0 or ledger.truncated
        if not starting:
            out.replaced[row] = not mask[actions[row]]
            action = ledger.default if out.replaced[row] else actions[row]
            order = order_of(world, slots, action)
            observation.note_action(batch.progress[row], action)
            if shield is not None:
                if ledger.stands_in and action == ledger.default:
                    order, batch.progress[row].chosen = shield.fallback(world, memories, row), 0
                shield.commit(world, memories, row, order)
            if ledger.overruled:
                order, batch.progress[row].chosen, ledger.overruled = fallback_in(world, ledger), 0, False
            _carry_out(world, ledger, order)
        # Twice where an episode ends under same-step autoreset: for its last observation, and for the next one's first.
        while True:
            if starting:
                forget_route(routes[row], batch.progress[row])
                _start(observation, shield, batch, row, pool, work, exact_memory, quick_memory, options)
                world = World(episode, world.requests, world.open, batch.matrices[ledger.matrix])
            if ledger.due:
                ledger.due = False
                if options.plans:
                    show_plan(world, batch.optima[row], batch.plans[row])
                if shield is not None:
                    show_to_shield(world, batch.floors[row], batch.orders[row])
                release_next(world)
            restarts = options.same_step and episode.done != 0
            features = out.final_observations[row] if restarts else out.observations[row]
            for feature in range(len(features)):
                features[feature] = 0.0
            valid = out.final_masks[row] if restarts else mask
            for choice in range(len(valid)):
                valid[choice] = False
            observation.follow(world, routes[row], batch.progress[row], work.stops)
            table = out.final_tables[row] if restarts else out.tables[row]
            canvas = Canvas(routes[row], work.stops, slots, features, table)
            used, cost, ledger.default = observation.write(world, canvas, valid)
            if not starting:
                _pay(world, ledger, cost, options, out, row)
            if shield is not None:
                ledger.default, ledger.stands_in, _ = narrow_mask(
                    shield, world, memories, row, slots, used, ledger.default, valid
                )
            if not restarts:
                break
            starting = True
        out.figures[TIME, row] = episode.time


@inlined
def _start(
    observation: BuiltIn,
    shield: Shield | None,
    batch: BatchState,
    row: int,
    pool: Pool,
    work: ThreadMemory,
    exact_memory: Floats | None,
    quick_memory: Incumbent | None,
    options: StepSettings,
) -> None:
    episode, ledger = batch.episodes[row], batch.ledgers[row]
    seed = derive_seed(ledger.stream, ledger.episodes)
    columns, count, ledger.matrix = next_instance(episode, pool, seed, row, work.stream, work.columns, batch.matrices)
    predicted, predictions = to_predict(pool, seed, row, columns, count)
    observation.foretell(world_of(batch, row), batch.slots[row], pool.noise, predicted, predictions, seed)
    if shield is not None:
        shield.forget((batch.memories,), row)
    _plan(shield, batch, row, columns, count, work, exact_memory, quick_memory)
    ledger.episodes, ledger.potential, ledger.due = ledger.episodes + 1, 0.0, count > 0
    ledger.truncated, ledger.begun, ledger.fresh = False, USUAL, True
    episode.revealed_count = count if options.reveal_count else NOBODY
    if ledger.due:
        world = world_of(batch, row)
        stand(world, world.requests[0].release)


@inlined
def _plan(
    shield: Shield | None,
    batch: BatchState,
    row: int,
    columns: Floats,
    count: int,
    work: ThreadMemory,
    exact_memory: Floats | None,
    quick_memory: Incumbent | None,
) -> None:
    """Give a row its whole instance, and solve each prefix."""
    world, optima, plans = world_of(batch, row), batch.optima[row], batch.plans[row]
    write_requests(world, columns, count)
    batch.ledgers[row].count = count
    if shield is None:
        plan_prefixes(world, columns, count, world.episode.quota, work, exact_memory, quick_memory, optima, plans)
    elif exact_memory is not None:
        plan_for_shield(world, columns, count, work, exact_memory, optima, plans, batch.floors[row], batch.orders[row])


@inlined
def _carry_out(world: World, ledger: Ledger, order: Order) -> None:
    """Play a valid order, and note whether a release interrupts it."""
    episode = world.episode
    if order.verb == Verb.ACCEPT.value or order.verb == Verb.REJECT.value:
        decide(world, order.verb == Verb.ACCEPT.value)
        return
    next_release = world.requests[episode.released].release if episode.released < ledger.count else np.inf
    latest, ledger.cut = ledger.until if ledger.cut else np.inf, False
    if order.verb == Verb.MOVE.value:
        end_time = min(episode.time + distance_to(world, order.place), latest)
        travel(world, order.place, min(end_time, next_release))
    else:
        end_time = min(order.until, latest) if order.verb == Verb.WAIT.value else np.inf
        if min(end_time, next_release) == np.inf:
            episode.done = True
            return
        stand(world, min(end_time, next_release))
    ledger.due = next_release <= end_time


@inlined
def _pay(world: World, ledger: Ledger, cost: float, options: StepSettings, out: Output, row: int) -> None:
    episode, figures = world.episode, out.figures
    potential = potential_of(options.reward, cost, episode.optimum, episode.done != 0)
    figures[REWARD, row], ledger.potential = ledger.potential - potential, potential
    if episode.done:
        out.terminated[row] = True
        figures[COST, row], figures[MAKESPAN, row], figures[PENALTY, row] = (
            cost,
            episode.makespan,
            unpaid_penalty(world),
        )
        optimum = episode.optimum if episode.exact else min(episode.optimum, cost)
        figures[OPTIMUM, row], figures[RATIO, row] = optimum, ratio_of(cost, optimum)
        figures[REFERENCE, row] = episode.optimum
        figures[REQUESTS, row], figures[FINAL_TIME, row] = episode.released, episode.time


@kernel
def observe_again(
    observation: BuiltIn, routes: Lists, scratch: Scratch, plain_batch: Plain, plain_out: Plain, spare_mask: Mask
) -> None:
    """The observations of the last step, into zeros."""
    batch, out = BatchState(*plain_batch), Output(*plain_out)
    for row in range(len(routes)):
        canvas = Canvas(routes[row], scratch, batch.slots[row], out.observations[row], out.tables[row])
        observation.write(world_of(batch, row), canvas, spare_mask)
