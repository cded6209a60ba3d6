"""The Gymnasium environment."""

import copy
import warnings
from typing import Any, ClassVar, Self

import gymnasium as gym
import numpy as np

from otsp_gym.envs.actions import FIRST_SLOT, STALL_LIMIT, Mask, checked_action
from otsp_gym.envs.ids import Spec
from otsp_gym.envs.layout import Features, Layout, with_mask
from otsp_gym.envs.observer import Observer
from otsp_gym.envs.options import Options
from otsp_gym.envs.parts import Actions, Observation, Reward
from otsp_gym.envs.pickling import NOT_BEGUN, NOT_KEPT, State, Versioned, keep_the_rest, settings_in
from otsp_gym.envs.pickling import EpisodeOver as EpisodeOver
from otsp_gym.envs.requests.layout import EVERY_REQUEST, RequestLayout
from otsp_gym.envs.requests.observation import write_distances
from otsp_gym.envs.requests.options import check_options, check_rows, layout_with_rows, most_requests_of
from otsp_gym.envs.reward import REWARDS, potential_of
from otsp_gym.envs.settings import setting
from otsp_gym.envs.setup import Setup, make_setup
from otsp_gym.envs.sources import ForecastLike, SourceLike, default_family, find_forecast, find_source
from otsp_gym.envs.spec import KeepsSpec
from otsp_gym.envs.style import Style, make_style
from otsp_gym.envs.teachers import Teachers
from otsp_gym.errors import InputError, Notice, switch, unknown_name
from otsp_gym.problem.forecasts import Forecaster
from otsp_gym.problem.futures.model import ModelLike
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind, Problem, check_kind, check_problem
from otsp_gym.problem.randomness import derive_seed, fit_seed
from otsp_gym.simulation.demand_model import model_for_fork, model_of
from otsp_gym.simulation.forking import IGNORES_THE_FORECAST, fork_simulator
from otsp_gym.simulation.kernels import calls
from otsp_gym.simulation.play import progress_command
from otsp_gym.simulation.protocols import Policy, Source
from otsp_gym.simulation.result import Result, quick_score, result_of, score
from otsp_gym.simulation.simulator import Simulator
from otsp_gym.simulation.sources import Replay, check_source
from otsp_gym.simulation.view import View

_RESET_OPTIONS = ("instance", "source", "episode_seed")
_OUTCOMES, _BOUNDS = ("cost", "makespan", "penalty", "optimum", "ratio"), ("optimum_bounds", "ratio_bounds")

ACTION_SPACE, _OBSERVATION_SPACE = 2, 3  # for `derive_seed`

# Of a state of an earlier version.
_KEPT = ("_stream", "_episodes", "observation_space", "action_space", "metadata")
_OBSOLETE = ("_observer", "_presenter", "_slot_actions", "_choices", "_features", "_reward", "_teacher_seed")


class OtspEnv(KeepsSpec, Versioned, gym.Env[Any, Any]):
    """The online travelling salesman problem with rejection. docs/environments.md is the full reference.

    ## Actions
    0 rejects and 1 accepts the pending request. 2 goes home, or rests there. 3 to 5 wait. 6 + i goes to the request
    in slot i. A masked action is replaced by a default, and `info["action_replaced"]` says so.

    ## Observation
    A flat float32 vector in [-1, 1]: global features, then the slots. `layout` names them. With
    `observation="requests"` it is a dictionary with a row for every request, and action 6 + i goes to request i.

    ## Rewards
    They sum to minus the ratio ("ratio"), minus the cost ("cost"), or the optimum minus the cost ("regret"). With the
    quick oracle, `info["reference"]` stands for the optimum in these.

    ## Episode end
    The server rests at the origin and no further request comes. An episode is never truncated.

    ## Settings
    Each argument is an attribute. You can assign `source` and `reveal_count`, which count from the next reset, and
    `constant_info` and `render_mode`. The others are fixed.

    Args:
        problem: "basic", "real-time" or "prize". An id sets it.
        space: "half-line", "line", "plane" or "metric". An id sets it.
        source: a generator, an instance, a list of instances, an adversary, a function of a seed, or an object with
            `draw(seed)`. A name or `module:name` may stand for it. An adversary is copied.
        reward: one of the three names, or a function of the view and the info.
        oracle: "exact", or "quick" for a heuristic plan in the hints and rewards. A sized id has the quick one.
        size: a sized id's mean number of requests, which sets its default source and the units of its extra features.
        family: of the default source. A City id sets it.
        coordinates: whether a sized observation on `Roads` has x and y, and a fixed scale. A City id sets it.
        route_search: whether each release brings ruin and recreate on a sized basic id's route. Steps take longer.
        hints: whether the observation shows the oracle's plan for the released requests.
        slots: how many open requests the standard observation shows; 8 by default.
        reveal_count: whether the observation shows how many requests are to come.
        guarantee: shield the agent, so that no episode's ratio passes this. With the quick oracle it holds at any
            size. That takes the basic problem, or the real-time one off the lines, where it rises a little past 1,000
            requests.
        mask_in_observation: observe `{"observation": …, "action_mask": …}`.
        constant_info: give every info all keys, with NaN for what is not known yet.
        observation: "requests" for a row for every request, or a replacement of your own.
        max_requests: the number of those rows. By default, the most requests that the source can release.
        actions: a replacement for the standard actions.
        forecast: what the agent is told before each episode: a level of noise, a `Noise`, a function of the instance
            and a seed, or True for the instance's own. It needs an `observation` other than the standard one.
        render_mode: "rgb_array", "human" or "ansi".
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 4}  # type: ignore[misc]

    problem: Problem = setting()
    space: Kind = setting()
    source: Source = setting(lambda env, source: env._adopt(source))
    reward: str | Reward = setting()
    oracle: str = setting()
    size: int | None = setting()
    family: str | None = setting()
    coordinates: bool = setting()
    route_search: bool = setting()
    hints: bool = setting()
    slots: int | None = setting()
    max_requests: int | None = setting()
    reveal_count: bool = setting(lambda _, value: switch("reveal_count", value))
    guarantee: float | None = setting()
    forecast: Forecaster | None = setting()
    mask_in_observation: bool = setting()
    constant_info: bool = setting(lambda _, value: switch("constant_info", value))
    observation: Observation | str | None = setting()
    actions: Actions | None = setting()
    render_mode: str | None = setting(lambda env, mode: env._switch_rendering(mode))
    style: Style = setting()
    layout: Layout | RequestLayout = setting()

    def __init__(
        self,
        problem: str,
        space: str,
        *,
        source: SourceLike = "default",
        reward: str | Reward = "ratio",
        oracle: str | None = None,
        size: int | None = None,
        family: str | None = None,
        coordinates: bool = False,
        route_search: bool = False,
        hints: bool = True,
        slots: int | None = None,
        reveal_count: bool = False,
        guarantee: float | None = None,
        mask_in_observation: bool = False,
        constant_info: bool = False,
        observation: Observation | str | None = None,
        max_requests: int | None = None,
        actions: Actions | None = None,
        forecast: ForecastLike = None,
        render_mode: str | None = None,
    ) -> None:
        if not callable(reward) and reward not in REWARDS:
            raise unknown_name("reward", reward, REWARDS)
        if guarantee is not None and actions is not None:
            raise InputError("The shield narrows the standard actions only. Drop `guarantee` or `actions`.")
        self.problem, self.space = check_problem(problem), check_kind(space)
        named = observation if isinstance(observation, str) else None
        self.coordinates, self.route_search = switch("coordinates", coordinates), switch("route_search", route_search)
        self.family = family and default_family(self.space, family=family).family
        self.forecast = find_forecast(forecast)
        if self.forecast is not None and observation is None:
            raise InputError('The standard observation has no room for a forecast. Pass observation="requests".')
        if named == EVERY_REQUEST:
            check_options(mask_in_observation, actions)
            if max_requests is None:
                max_requests = most_requests_of(find_source(source, self.space, size, family), self.forecast)
        options = Options(
            size=size,
            oracle=oracle,
            guarantee=guarantee,
            reveal_count=reveal_count,
            hints=hints,
            slots=slots,
            observation=named,
            max_requests=max_requests,
            coordinates=coordinates,
            route_search=route_search,
            forecast=self.forecast,
        )
        self.style = make_style(self.problem, self.space, options)
        self.layout, self.guarantee = self.style.layout, self.style.shield.guarantee if self.style.shield else None
        self.size, self.oracle = self.style.size, "quick" if self.style.quick else "exact"
        self.hints, self.reward = self.layout.hints, reward
        self.max_requests = self.layout.max_requests if isinstance(self.layout, RequestLayout) else None
        self.slots = None if named else self.layout.slots
        self._renderer: Any = None
        self.source = source  # type: ignore[assignment]
        self.reveal_count, self.constant_info, self.render_mode = reveal_count, constant_info, render_mode
        self.mask_in_observation = switch("mask_in_observation", mask_in_observation)
        vars(self)["metadata"] = copy.deepcopy(self.metadata)
        self._reward_kind = 0 if callable(reward) else REWARDS.index(reward)
        self.observation, self.actions = copy.deepcopy(observation), copy.deepcopy(actions)
        self._observe, self._actions = None if isinstance(self.observation, str) else self.observation, self.actions
        self.observation_space = (self._observe or self.layout).space
        self.action_space = (
            self._actions.space if self._actions else gym.spaces.Discrete(FIRST_SLOT + self.layout.slots)
        )
        if mask_in_observation:
            masks = gym.spaces.Box(0, 1, (int(self.action_space.n),), np.int8)
            self.observation_space = gym.spaces.Dict({"observation": self.observation_space, "action_mask": masks})
        self._observer: Observer
        self._simulator: Simulator | None = None
        self._why_no_episode = NOT_BEGUN
        self._teachers = Teachers()
        self._stream: int | None = None
        self._episodes = self._default = 0
        self._mask: Mask = np.zeros(0, np.bool_)
        self._potential = 0.0

    def _adopt(self, source: SourceLike) -> Source:
        # A copy, since vectorised environments are all built from one object.
        adopted = find_source(source, self.space, self.size, self.family)
        check_source(adopted, self.problem, self.space)
        if isinstance(self.layout, RequestLayout) and isinstance(adopted, Replay):
            check_rows(self.layout, adopted.pool, self.forecast)
        return copy.deepcopy(adopted) if adopted is source else adopted

    @property
    def _plans(self) -> bool:
        return self.style.plans(self.reward)

    def _switch_rendering(self, mode: str | None) -> str | None:
        if mode not in (None, *self.metadata["render_modes"]):
            raise unknown_name("render mode", mode, self.metadata["render_modes"])
        OtspEnv.close(self)
        return mode

    @property
    def np_random(self) -> np.random.Generator:
        """Assigning it starts a new stream of episodes at the next reset."""
        return super().np_random

    @np_random.setter
    def np_random(self, random: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = random, -1
        self._stream, self._episodes = None, 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Begin an episode, at its first release.

        Args:
            seed: starts a new stream of episodes. Without it, the stream goes on.
            options: this episode's "instance" or "source", and its "episode_seed".

        Returns:
            The observation and the info.
        """
        options = options or {}
        for key in options.keys() - {*_RESET_OPTIONS, "minari_autoseed"}:  # Minari passes its own on
            raise unknown_name("reset option", key, _RESET_OPTIONS)
        if "instance" in options and ("source" in options or not isinstance(options["instance"], Instance)):
            raise InputError('The option "instance" takes an Instance (see Instance.from_dict), and no "source".')
        given = options.get("instance", options.get("source"))
        source = self.source if given is None else self._adopt(given)
        if seed is not None:
            self._stream, self._episodes = fit_seed(seed), 0
            super().reset(seed=int(seed))
        elif self._stream is None:
            self._stream = int(self.np_random.integers(2**63))
        seed = (
            fit_seed(options["episode_seed"])
            if "episode_seed" in options
            else derive_seed(self._stream, self._episodes)
        )
        self._episodes += 1
        simulator = Simulator(
            source,
            self.problem,
            seed,
            reveal_count=self.reveal_count,
            kind=self.space,
            quick=self.style.quick,
            forecast=self.forecast,
        )
        if isinstance(self.layout, RequestLayout) and isinstance(source, Replay) and source.instance is not None:
            self.layout.check_count(len(source.instance), f"The instance for the seed {seed}")
        self._simulator, self._observer = simulator, Observer(simulator.state, self.style, self._reward_kind)
        self._potential, self._teachers = 0.0, Teachers(seed, self._teachers)
        observation, info, _ = self._present(simulator, False)
        return observation, info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play an action up to the next event.

        Args:
            action: a number of the action space.

        Returns:
            The observation, the reward, whether the episode has ended, False (it is never truncated), and the info.
        """
        simulator = self._started()
        state, episode = simulator.state, simulator.state.episode
        if episode.done:
            raise EpisodeOver("The episode has ended. Call reset() before the next step.")
        chosen = checked_action(action, len(self._mask))
        replaced = not self._mask[chosen]
        if self._actions is None:
            command = self._observer.command(simulator.view, self._default if replaced else chosen)
        elif episode.idle_steps >= STALL_LIMIT:
            replaced, command = True, progress_command(simulator)
        else:
            command = self._actions.command(simulator.view, self._default if replaced else chosen)
        state.replaced += replaced
        simulator.execute(command, checked=self._actions is None)
        observation, info, potential = self._present(simulator, replaced)
        done = episode.done != 0
        if done and not self._plans:
            makespan, penalty = episode.makespan, calls.unpaid_penalty(*state.arrays)
            info.update(cost=makespan + penalty, makespan=makespan, penalty=penalty, requests=len(state.released))
        elif done:
            info.update(
                quick_score(simulator) if state.quick else score(simulator),
                requests=len(state.released),
            )
            potential = potential_of(self._reward_kind, info["cost"], info.get("reference", info["optimum"]), True)
            if self.constant_info:
                info |= {name: np.array(info[name]) for name in _BOUNDS}
        reward, self._potential = self._potential - potential, potential
        if not isinstance(self.reward, str):
            reward = float(self.reward(simulator.view, info))
        return observation, reward, done, False, info

    def _present(self, simulator: Simulator, replaced: bool) -> tuple[Any, dict[str, Any], float]:
        """The observation, the info and the reward's potential."""
        observation, self._mask, self._default, potential = self._observer.observe()
        episode = simulator.state.episode
        if self._actions is not None:
            self._mask, self._default = self._actions.choices(simulator.view)
        info = {
            "action_mask": self._mask.copy(),
            "action_replaced": replaced,
            "time": episode.time,
            "exact": episode.exact != 0 and self._observer.plans,
        }
        if self.constant_info:
            info |= dict.fromkeys([*_OUTCOMES, *["reference"] * self.style.quick], np.nan)
            info |= {name: np.full(2, np.nan) for name in _BOUNDS} | {"requests": len(simulator.state.released)}
        if self.render_mode == "human":
            self.render()
        seen = observation if self._observe is None else self._observe(simulator.view)
        return with_mask(seen, self._mask) if self.mask_in_observation else seen, info, potential

    def _started(self) -> Simulator:
        if self._simulator is None:
            raise EpisodeOver(self._why_no_episode)
        return self._simulator

    @property
    def view(self) -> View:
        """What a policy would see now."""
        return self._started().view

    def action_masks(self) -> Mask:
        """Which actions are valid now.

        Returns:
            A boolean for each action, as in `info["action_mask"]`.
        """
        self._started()
        return self._mask.copy()

    def action_of(self, policy: Policy | str) -> int:
        """Ask a policy what it would do now, for imitation.

        A baseline with no model of the future gets the episode's, as it does in `evaluate`. A policy's `prepare_for`
        is called here, so after your own call of its `reset`, and only if another setup last played it.

        Args:
            policy: a baseline's name, a route agent's name or path, or a policy. Reset a policy of your own, if it
                has `reset`, with each episode.

        Returns:
            The action closest to its command.
        """
        return self._action_of(policy, copied=False)

    def _action_of(self, policy: Policy | str, *, copied: bool) -> int:
        """A batch has its rows ask copies."""
        if self._actions is not None:
            raise InputError("Only the standard actions can stand for a policy's command. Drop `actions`.")
        view = self.view
        teacher = self._teachers.ask(policy, lambda: setup_of(self, self._started().source), copied)
        return self._observer.actions.action_for(view, teacher.act(view))

    def fork(self, seed: int, futures: ModelLike | None = None) -> Self:
        """Copy the environment with its past, and draw the future afresh given that past.

        Args:
            seed: for the future, for the copy's later episodes, and for `sample` of its spaces.
            futures: a generator, a function of a seed, or a list of instances that are like those played and apart
                from them. By default it is the source, if that draws its instances. Any other source needs it.

        Returns:
            The copy, without wrappers.
        """
        simulator, seed = self._started(), fit_seed(seed)
        model = model_for_fork(simulator.source, self.source, futures)
        if self.forecast is not None:
            warnings.warn(IGNORES_THE_FORECAST, Notice, stacklevel=2)
        source = Replay(self.source.pool) if isinstance(self.source, Replay) else copy.deepcopy(self.source)
        copies: dict[int, Any] = {id(self.spec): self.spec, id(self.source): source}
        room = self.layout.max_requests if isinstance(self.layout, RequestLayout) else None
        fork_simulator(simulator, model, seed, room, copies)
        fork = copy.deepcopy(self, copies)
        vars(fork)["source"], fork.np_random = source, np.random.default_rng(seed)
        fork._stream, fork._teachers = seed, Teachers(seed)
        fork.action_space.seed(int(derive_seed(seed, ACTION_SPACE)))
        fork.observation_space.seed(int(derive_seed(seed, _OBSERVATION_SPACE)))
        return fork

    def instance(self) -> Instance:
        """The episode so far.

        Returns:
            The requests that have been released, as a plain instance.
        """
        return self._started().instance()

    def request_distances(self) -> Features:
        """The distances between the requests, under `observation="requests"`.

        Returns:
            A square of `max_requests` rows, with 0 for a request that is not released.
        """
        simulator, rows = self._started(), layout_with_rows(self.layout).max_requests
        (episodes, requests, _, distances), table = simulator.state.arrays, np.zeros((rows, rows), np.float32)
        write_distances(episodes, requests, distances, table)
        return table

    def result(self, time_limit: float | None = None) -> Result:
        """Compare the finished episode with the offline optimum.

        Args:
            time_limit: seconds in which an optimum that is not exact may improve.

        Returns:
            The episode's cost, optimum, ratio and track.
        """
        simulator = self._started()
        if not simulator.done:
            raise InputError("The episode is still running. Ask for its result after `terminated`.")
        return result_of(simulator, time_limit, self._observer.proven_ratio)

    def render(self) -> Any:
        """Draw the episode so far.

        Returns:
            An image under "rgb_array", text under "ansi", and else None.
        """
        if self.render_mode is None:
            gym.logger.warn("Nothing is rendered without a render mode. Pass render_mode= to gym.make.")
            return None
        if self._renderer is None:
            from otsp_gym.pictures.renderer import Renderer

            self._renderer = Renderer(self.render_mode)
        return self._renderer.render(self._started())

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_renderer": None}

    def _rebuild(self, state: State) -> None:
        OtspEnv.__init__(self, **settings_in(state))
        keep_the_rest(self, state, _KEPT, _OBSOLETE)
        self._why_no_episode = NOT_BEGUN if state["_simulator"] is None else NOT_KEPT


def options_of(env: OtspEnv) -> Options:
    """As they are now, with nothing left to a default."""
    named = env.observation if isinstance(env.observation, str) else None
    return Options(*(vars(env)[name] for name in Options._fields))._replace(observation=named)


def setup_of(env: OtspEnv, source: Source, futures: object = None) -> Setup:
    """For an episode of this source. If that has no model of the future, the environment's own is the guess."""
    spec = Spec(env.problem, env.space, env.size, family=env.family)
    setup = make_setup(spec, options_of(env)._asdict(), source, futures)
    own = setup.demand.guessed and model_of(env.source)
    return setup.with_demand(setup.demand._replace(model=own)) if own else setup
