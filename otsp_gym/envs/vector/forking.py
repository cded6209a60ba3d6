"""New futures for the rows of a batch. This is the twin of `simulation/forking.py`, and draws the same ones."""

from collections.abc import Sequence

import numpy as np

from otsp_gym._compile import kernel
from otsp_gym._compile.records import Records
from otsp_gym.envs.vector.limits import check_count, room_of
from otsp_gym.envs.vector.pool import HEADER, Pool
from otsp_gym.envs.vector.reading import instance_of, space_of
from otsp_gym.envs.vector.runner import Runner
from otsp_gym.envs.vector.state import FORKED, GIVEN, Rows
from otsp_gym.problem.columns import COLUMNS, NODE, PENALTY, PRIZE, RELEASE, X, Y
from otsp_gym.problem.futures.leaks import check_apart, report_repeats
from otsp_gym.problem.futures.model import Model, Sampler, check_model, sampler_of
from otsp_gym.problem.futures.past import UNKNOWN, Past
from otsp_gym.problem.generator import Generator, draws_its_own, roads_of_family
from otsp_gym.problem.instance import QUOTA_FRACTION
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.values import Floats
from otsp_gym.simulation.demand_model import guess_for_fork, model_of
from otsp_gym.simulation.forking import draw_future
from otsp_gym.simulation.kernels.records import NOBODY

_OF_THE_PAST = ("released", "done", "time", "revealed_count", "quota", "released_prize", "nodes")


def models_for(runner: Runner, rows: Rows, futures: object, inherited: Sequence[Model]) -> list[Model]:
    """For each of these rows. If the batch is itself a fork, `inherited` has the models that its rows went on with."""
    if futures is not None:
        model = check_model(futures)
        if not isinstance(model, Generator) or draws_its_own(model):
            check_apart(model, [instance_of(runner, row, whole=True) for row in np.unique(rows).tolist()])
        return [model] * len(rows)
    begun, source = runner.batch.ledgers["begun"][rows], runner.single.source
    if (begun == FORKED).all():
        return [inherited[row] for row in rows.tolist()]
    report_repeats(own := model_of(source))
    usual = guess_for_fork(source) if own is None or (begun == GIVEN).any() else own
    return [inherited[row] if how == FORKED else usual for row, how in zip(rows.tolist(), begun.tolist(), strict=True)]


def draw_futures(runner: Runner, rows: Rows, seeds: Sequence[int], models: Sequence[Model], like: Pool) -> Pool:
    """A pool with an instance for each entry: its row's past, and a new future."""
    pasts, room = pasts_of(runner, rows, models), room_of(runner.single)
    drawn = []
    for row, seed, model in zip(rows.tolist(), seeds, models, strict=True):
        past, sampler = pasts[row]
        drawn.append(np.zeros((COLUMNS, 0)) if sampler is None else draw_future(model, sampler, past, seed, room))
    headers, released = np.zeros(len(rows), HEADER), runner.batch.episodes["released"][rows]
    headers["count"] = released + [future.shape[1] for future in drawn]
    most = int(headers["count"].max())
    check_count(most, runner.single)
    columns = np.zeros((len(rows), COLUMNS, max(most, 1)))
    _write_pasts(runner.batch.episodes, runner.batch.requests, rows, columns)
    for whole, start, future in zip(columns, released.tolist(), drawn, strict=True):
        whole[:, start : start + future.shape[1]] = future
    return like._replace(headers=headers, columns=columns)


def pasts_of(runner: Runner, rows: Rows, models: Sequence[Model]) -> dict[int, tuple[Past, Sampler | None]]:
    """For each distinct row. An episode that has ended, or that started without a release, has no sampler."""
    batch, by_row = runner.batch, dict(zip(rows.tolist(), models, strict=True))
    episodes, matrices = batch.episodes[list(by_row)], batch.ledgers["matrix"][list(by_row)].tolist()
    origins = zip(*(episodes[f"origin_{name}"].tolist() for name in ("x", "y", "node")), strict=True)
    figures = zip(*(episodes[name].tolist() for name in _OF_THE_PAST), strict=True)
    samplers: dict[object, Sampler] = {}
    pasts: dict[int, tuple[Past, Sampler | None]] = {}
    for (row, model), matrix, origin, numbers in zip(by_row.items(), matrices, origins, figures, strict=True):
        released, done, time, count, quota, prizes, nodes = numbers
        fits_any_space = isinstance(model, Generator) and not draws_its_own(model) and not roads_of_family(model)
        key = id(model) if fits_any_space else (id(model), matrix, origin)
        if key not in samplers:
            samplers[key] = sampler_of(model, space_of(runner, row), runner.single.problem == Problem.PRIZE)
        to_come = UNKNOWN if count == NOBODY else count - released
        shortfall = 0.0 if prizes >= quota * QUOTA_FRACTION else quota - prizes
        past = Past(batch.requests[row, :released], time, to_come, shortfall, origin, nodes, batch.matrices[matrix])
        pasts[row] = past, samplers[key] if released and not done else None
    return pasts


@kernel
def _write_pasts(episodes: Records, requests: Records, rows: Rows, columns: Floats) -> None:
    for entry in range(len(rows)):
        whole = columns[entry]
        for index in range(episodes[rows[entry]].released):
            request = requests[rows[entry], index]
            whole[X, index], whole[Y, index], whole[NODE, index] = request.x, request.y, request.node
            whole[RELEASE, index], whole[PENALTY, index] = request.release, request.penalty
            whole[PRIZE, index] = request.prize
