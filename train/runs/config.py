"""Training settings: the defaults, then the environment's tuned file, then the user's."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from otsp_gym.envs.ids import SPECS, Spec, spec_of
from otsp_gym.errors import InputError, unknown_name, whole_number
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.values import amount

from ..networks.nodes import check_width

CONFIGS = Path(__file__).parents[1] / "configs"
ALGORITHMS = ("maskable-ppo", "ppo", "dqn", "hindsight", "rollouts")
_CHOICES = {"algorithm": ALGORITHMS, "network": ("set", "flat", "attention", "routes"), "reward": ("ratio", "cost")}
FEWEST_ROUNDS = 10
_ROW_STEPS_A_REQUEST = 10  # in a round. Rounds begin new episodes, so a row must play several in each.
_ONLY_FOR_ROLLOUTS = {"futures", "varied_share", "home_weight"}
_FOR_ROLLOUTS = _ONLY_FOR_ROLLOUTS | {
    *("algorithm", "steps", "round_steps", "validation_episodes", "width", "envs", "mixed"),
    *("batch_size", "epochs", "learning_rate"),
}


@dataclass(frozen=True)
class Config:
    """configs/defaults.toml explains each setting."""

    algorithm: str
    steps: int
    round_steps: int
    validation_episodes: int
    width: int
    envs: int
    larger_share: float
    rollout_steps: int
    batch_size: int
    epochs: int
    learning_rate: float
    entropy: float
    gae_lambda: float
    value_weight: float
    imitate: str
    imitation_steps: int
    adversarial: bool
    adversarial_share: float
    attack_evaluations: int
    # A run of version 1 records none of these.
    network: str = "set"
    reward: str = "ratio"
    mixed: bool = False
    # Nor does one of version 2 record these.
    varied_share: float = 0.0
    futures: int = 8
    # Nor one of version 3 these.
    residual: bool = False
    burn_in: float = 0.0
    home_weight: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is int:
                whole_number(
                    field.name, value, least=2 if field.name in ("width", "batch_size", "rollout_steps") else 1
                )
            elif field.type is float:
                amount(field.name, value)
            elif type(value) is not field.type:
                raise InputError(f"{field.name} must be of type {getattr(field.type, '__name__', '')}, not {value!r}.")
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise unknown_name(name, getattr(self, name), choices)
        if self.varied_share > 1:
            raise InputError(f"varied_share is a share of the episodes, so give at most 1, not {self.varied_share}.")
        if self.burn_in >= 1 or (self.burn_in and self.algorithm == "hindsight"):
            raise InputError("burn_in is the share of the first round for the critic of PPO or DQN. Give less than 1.")
        if self.gae_lambda > 1 or self.larger_share + self.adversarial * self.adversarial_share >= 1:
            raise InputError("gae_lambda must be at most 1, and larger_share, plus any adversarial_share, below 1.")


def make_config(env_id: str, chosen: Mapping[str, Any]) -> Config:
    settings = read_settings(CONFIGS / "defaults.toml")
    for name in chosen.keys() - settings.keys():
        raise unknown_name("training setting", name, settings)
    spec = spec_of(env_id)
    if spec.size:
        settings |= read_settings(CONFIGS / "sized.toml")
    if (own := CONFIGS / f"{spec.name}.toml").exists():
        settings |= read_settings(own)
    if chosen.get("network") == "attention":
        settings |= read_settings(CONFIGS / "attention.toml")
        if spec.size:
            settings |= read_settings(CONFIGS / "attention-sized.toml")
    if chosen.get("algorithm") == "rollouts" or (spec.size and chosen.get("algorithm") in ("dqn", "hindsight")):
        settings |= read_settings(CONFIGS / f"{chosen['algorithm']}.toml")
    if on_many_cities(env_id, chosen):
        settings |= read_settings(CONFIGS / "cities.toml")
    elif chosen.get("mixed") and (not spec.size or spec.family):
        fix = "Use a sized Plane or Metric id, or on a City id the algorithm rollouts."
        raise InputError(f"`mixed` is for all sizes, and {env_id} has no others. {fix}")
    if chosen.get("algorithm") == "dqn":
        if chosen.get("imitate", "none") != "none":
            raise InputError("Imitation trains action probabilities, which DQN lacks. Use PPO, or drop --imitate.")
        if chosen.get("network", "set") != "set":
            raise InputError("DQN takes the set network only. Use PPO, or drop `network`.")
        settings |= {"imitate": "none", "network": "set"}
    config = Config(**{**settings, **chosen})
    if config.algorithm == "hindsight":
        _check_hindsight(spec, config)
    if config.network == "attention":
        _check_attention(config)
    if config.residual and (not spec.size or config.network == "attention" or config.algorithm == "hindsight"):
        raise InputError("`residual` is for PPO and DQN over the slots of a sized id. Drop it.")
    _check_rollouts(spec, config, {name for name, value in chosen.items() if value != settings[name]})
    return _in_rounds(config, chosen, max(spec_of(each).size or 0 for each in played_ids(env_id, config.mixed)))


def _in_rounds(config: Config, chosen: Mapping[str, Any], size: int) -> Config:
    """With rounds, and batches within them, that are small enough for ten. What the user chose stays."""

    def at_most(name: str, tuned: int, most: int, least: int) -> int:
        return tuned if name in chosen else max(min(tuned, most), least)

    round_steps = at_most("round_steps", config.round_steps, config.steps // FEWEST_ROUNDS, 1)
    rows = round_steps // max(config.rollout_steps, _ROW_STEPS_A_REQUEST * size)
    envs = at_most("envs", config.envs, config.envs if rows >= config.envs else 2 ** rows.bit_length() // 2, 1)
    rollout_steps = at_most("rollout_steps", config.rollout_steps, round_steps // envs, 2)
    whole = config.batch_size if config.algorithm in ("hindsight", "rollouts") else envs * rollout_steps
    batch_size = at_most("batch_size", config.batch_size, whole, 2)
    return replace(config, round_steps=round_steps, envs=envs, rollout_steps=rollout_steps, batch_size=batch_size)


def _check_rollouts(spec: Spec, config: Config, changed: set[str]) -> None:
    if config.algorithm != "rollouts":
        if own := sorted(changed & _ONLY_FOR_ROLLOUTS) or ["network"] * (config.network == "routes"):
            raise InputError(f"This {own[0]} is for the algorithm rollouts. Choose that, or drop the setting.")
    elif not spec.size:
        raise InputError(f"rollouts trains on a sized or City id, and {spec.id} is none. Use PPO.")
    elif unused := sorted(changed - _FOR_ROLLOUTS):
        raise InputError(f"rollouts has no use for {', '.join(unused)}. Drop that, or use PPO.")


def _check_hindsight(spec: Spec, config: Config) -> None:
    if not spec.size or spec.problem != Problem.REAL_TIME:
        raise InputError(f"hindsight learns what to accept on a sized real-time id, and {spec.id} is none. Use PPO.")
    if config.adversarial or config.imitate != "none" or config.network != "flat":
        raise InputError("hindsight trains the flat network, without imitation or adversaries. Drop those, or use PPO.")


def _check_attention(config: Config) -> None:
    check_width(config.width)
    if config.algorithm != "maskable-ppo":
        raise InputError(f"The attention network learns by maskable-ppo, not by {config.algorithm}. Drop `algorithm`.")
    if config.mixed or config.adversarial or config.larger_share:
        raise InputError(
            "The attention network has rows for one source's requests. Drop `mixed`, `adversarial` and `larger_share`."
        )


def on_many_cities(env_id: str, settings: Mapping[str, Any]) -> bool:
    """Whether the run's agent learns to map the demand of any model."""
    return bool(settings.get("mixed") and spec_of(env_id).family and settings.get("algorithm") == "rollouts")


def played_ids(env_id: str, mixed: bool) -> list[str]:
    """The ids that a run trains and validates on."""
    spec = spec_of(env_id)
    if not mixed or spec.family:
        return [env_id]
    sized = (one for one in SPECS.values() if one.size and not one.family)
    return [one.id for one in sized if (one.problem, one.version) == (spec.problem, spec.version)]


def read_settings(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(_decode(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Write one `name = value` to a line.") from None


def _decode(path: Path) -> str:
    data = path.read_bytes()
    # Only comments can hold anything but ASCII, so an unknown code page does no harm.
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
