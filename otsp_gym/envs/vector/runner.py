"""The memory of a batch, and the threads that step it."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile.prefetch import CACHE_LINE
from otsp_gym._compile.records import Records
from otsp_gym.envs.actions import FIRST_SLOT
from otsp_gym.envs.env import OtspEnv
from otsp_gym.envs.layout import Features
from otsp_gym.envs.requests.layout import RequestLayout
from otsp_gym.envs.requests.observation import slot_for_each, write_distances
from otsp_gym.envs.requests.options import layout_with_rows
from otsp_gym.envs.reward import REWARDS
from otsp_gym.envs.routes.persistent import PROGRESS
from otsp_gym.envs.slots import SLOT
from otsp_gym.envs.vector.batch import observe_again, step_rows
from otsp_gym.envs.vector.matrices import Matrices
from otsp_gym.envs.vector.planning import WORD_BITS, make_thread_memory
from otsp_gym.envs.vector.pool import Pool, make_pool
from otsp_gym.envs.vector.shielding import admit_rows, narrow_rows
from otsp_gym.envs.vector.state import FIGURES, BatchState, Output, Rows, StepSettings
from otsp_gym.oracle import make_incumbent, make_scratch
from otsp_gym.problem.instance import Instance
from otsp_gym.routing.route import SPARE_STOPS, STOP
from otsp_gym.simulation.kernels.records import EPISODE, REQUEST
from otsp_gym.simulation.kernels.shield import NO_MEMORY


class Runner:
    """Has a row for each of the `ledgers`, whose episodes are over at first. Its arrays grow with the instances.

    With `restarts`, the compiled step itself begins a new episode where one ends.
    """

    def __init__(
        self, single: OtspEnv, ledgers: Records, matrices: Matrices, capacity: int, threads: int, restarts: bool
    ) -> None:
        self.single, self.matrices, self.rows, self.threads = single, matrices, len(ledgers), threads
        style, layout = single.style, single.layout
        self._table_size = layout.table_size if isinstance(layout, RequestLayout) else 0
        self._observation, self._inner_shield = style.observation, style.exact_shield
        self._outer_shield = None if self._inner_shield else style.shield  # asked before and after the step
        self.options = StepSettings(REWARDS.index(str(single.reward)), single.reveal_count, restarts, single._plans)
        self._chunks = list(pairwise(np.linspace(0, self.rows, min(threads, self.rows) + 1).astype(int).tolist()))
        self._executor: ThreadPoolExecutor | None = None
        # Kept from step to step, since only the few rows that end are read.
        self._final_tables = np.empty((self.rows, self._table_size), np.float32)
        ledgers["matrix"] = 0
        self._allocate(ledgers, max(capacity, 1))

    def _allocate(self, ledgers: Records, capacity: int) -> None:
        single, rows, layout = self.single, self.rows, self.single.layout
        quick, shield = single.style.quick, self._inner_shield
        planned = capacity if self.options.plans else 0
        episodes = np.zeros(rows, EPISODE)
        episodes["kind"], episodes["problem"], episodes["done"] = single.space.code, single.problem.code, True
        self.capacity, every = capacity, isinstance(layout, RequestLayout)
        slots = slot_for_each(layout_with_rows(layout), rows) if every else np.zeros((rows, layout.slots), SLOT)
        self.batch = BatchState(
            episodes=episodes,
            requests=_on_cache_lines(rows, capacity, REQUEST),
            open=np.zeros((rows, capacity), np.int32),
            matrices=self.matrices.array(),
            ledgers=ledgers,
            slots=slots,
            masks=np.zeros((rows, FIRST_SLOT + layout.slots), np.bool_),
            memories=np.zeros((rows, capacity + SPARE_STOPS), shield.memory_type if shield else NO_MEMORY),
            progress=np.zeros(rows, PROGRESS),
            optima=np.zeros((rows, planned)),
            plans=np.zeros((rows, planned, math.ceil(planned / WORD_BITS)), np.uint64),
            floors=np.zeros((rows, capacity if shield else 0)),
            orders=np.zeros((rows, capacity if shield else 0), np.uint64),
        )
        self.routes = np.zeros((rows, 2, capacity * self._observation.keeps_route + SPARE_STOPS), STOP)
        self._outer_memories = self._outer_shield.make_memories(rows, capacity) if self._outer_shield else ()
        self._workspaces = [make_thread_memory(capacity) for _ in self._chunks]
        self._exact_memories = [
            make_scratch(single.space.on_line, capacity) if planned and not quick else None for _ in self._chunks
        ]
        self._quick_memories = [make_incumbent(capacity) if planned and quick else None for _ in self._chunks]

    def make_room(self, requests: int) -> None:
        if requests > self.capacity:
            arrays = self.row_arrays()
            self._allocate(self.batch.ledgers, requests)
            self.copy_rows(arrays, slice(None))

    def row_arrays(self) -> list[Records]:
        """All that holds the episodes, but for the ledgers and the matrices."""
        own = [array for name, array in self.batch._asdict().items() if name not in ("matrices", "ledgers")]
        return [*own, self.routes, *self._outer_memories]

    def copy_rows(self, arrays: list[Records], rows: Rows | slice) -> None:
        """Take over these episodes, from the `row_arrays` of a batch that has no more capacity."""
        for old, new in zip(map(_as_bytes, arrays), map(_as_bytes, self.row_arrays()), strict=True):
            new[(slice(None), *map(slice, old.shape[1:]))] = old[rows]

    def pool_for(self, rows: Rows, instances: Sequence[Instance]) -> Pool:
        """From which these rows begin these instances."""
        self.matrices.make_way(self.batch.ledgers["matrix"])
        distinct = {id(instance): instance for instance in instances}
        places, picks = {key: place for place, key in enumerate(distinct)}, np.zeros(self.rows, np.int64)
        picks[rows] = [places[id(instance)] for instance in instances]
        pool = make_pool(list(distinct.values()), False, self.matrices, self.single.forecast)._replace(picks=picks)
        self.make_room(pool.most_requests)
        self.batch = self.batch._replace(matrices=self.matrices.array())
        return pool

    def output(self, same_step: bool) -> Output:
        rows, finals, size = self.rows, self.rows if same_step else 0, self.single.layout.size
        return Output(
            observations=np.empty((rows, size), np.float32),
            final_observations=np.zeros((finals, size), np.float32),
            tables=np.empty((rows, self._table_size), np.float32),
            final_tables=self._final_tables,
            final_masks=np.zeros((finals, self.batch.masks.shape[1]), np.bool_),
            figures=np.zeros((len(FIGURES), rows)),
            terminated=np.zeros(rows, np.bool_),
            replaced=np.zeros(rows, np.bool_),
        )

    def observe_again(self, out: Output) -> None:
        out.observations[:] = 0.0
        scratch, spare_mask = self._workspaces[0].stops, self.batch.masks[0].copy()
        observe_again(self._observation, self.routes, scratch, tuple(self.batch), tuple(out), spare_mask)

    def run(self, pool: Pool, actions: NDArray[np.int64], out: Output) -> None:
        if len(self._chunks) == 1:
            self._run_chunk(pool, actions, out, 0)
        else:
            self._executor = self._executor or ThreadPoolExecutor(len(self._chunks))
            list(self._executor.map(partial(self._run_chunk, pool, actions, out), range(len(self._chunks))))

    def _run_chunk(self, pool: Pool, actions: NDArray[np.int64], out: Output, thread: int) -> None:
        oracles = self._exact_memories[thread], self._quick_memories[thread]
        outer, chunk = self._outer_shield, self._chunks[thread]
        parts = self._observation, self._inner_shield, *oracles, self.routes
        tuples = self.batch, pool, self._workspaces[thread], self.options
        if outer:
            admit_rows(outer, self._outer_memories, tuple(self.batch), actions, *chunk)
        step_rows(*parts, *map(tuple, tuples), actions, tuple(out), *chunk)  # type: ignore[call-arg, arg-type]
        if outer:
            narrow_rows(outer, self._outer_memories, self.batch, bool(self._table_size), actions, *chunk)

    def request_distances(self) -> Features:
        batch, count = self.batch, layout_with_rows(self.single.layout).max_requests
        tables = np.zeros((self.rows, count, count), np.float32)
        for row, matrix in enumerate(batch.ledgers["matrix"].tolist()):
            write_distances(batch.episodes[row:], batch.requests[row], batch.matrices[matrix], tables[row])
        return tables

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown()
            self._executor = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_executor": None, "batch": self.batch._replace(matrices=np.zeros(0))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.batch = self.batch._replace(matrices=self.matrices.array())


def _as_bytes(array: NDArray[Any]) -> NDArray[Any]:
    """NumPy copies records field by field, which is many times slower."""
    return array.view(f"V{array.itemsize}") if array.dtype.names else array


def _on_cache_lines(rows: int, columns: int, record: np.dtype[np.void]) -> Records:
    """Zeros that start on a cache line, so that a record of that size takes one and not two."""
    size = rows * columns * record.itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % CACHE_LINE :][:size].view(record).reshape(rows, columns)
