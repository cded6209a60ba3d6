"""A run in progress: rounds of learning, each followed by validation and a checkpoint."""

import math
from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from typing import Any

from stable_baselines3.common.logger import configure

from otsp_gym.envs.ids import spec_of

from ..methods.hard_instances import attack_agent
from ..networks.weights_file import PlainAgent, save_weights
from .config import Config, played_ids
from .curve import save_curve
from .run_folder import RunFolder, instances_from_data
from .seeds import Use, stream
from .validation import Validation

_WORST_CASE_WEIGHT = 0.1  # beside the validation ratio, when an adversarial run picks its best checkpoint
# A short run validates on one episode for so many steps, which keeps the baselines' play a small part of its time.
_STEPS_A_VALIDATION, _STEPS_A_SIZED_VALIDATION, _FEWEST_VALIDATED = 500, 32_000, 64
_STEPS_A_ROUTE_VALIDATION = 4000  # the route agent's steps are slower


class Rounds:
    """What all algorithms share. A round depends only on the checkpoint before it, so a run can be resumed."""

    _tolerance = 0.0  # by which a later round may validate worse than the best, and still replace it

    def __init__(self, folder: RunFolder) -> None:
        record = folder.record()
        self.folder, self.env_id, self.seed = folder, record["env_id"], record["seed"]
        self.config = Config(**record["config"])
        self.about = {key: record[key] for key in ("env_id", "env_options", "seed", "config")}
        self.about["env_options"] = {"hints": True, "reveal_count": False, **record["env_options"]}
        training, held_out = split(record["source"])
        self.env_options = {**record["env_options"], "source": training}
        options = {**self.env_options, "source": held_out}
        steps_an_episode = _STEPS_A_SIZED_VALIDATION if spec_of(self.env_id).size else _STEPS_A_VALIDATION
        if self.config.algorithm == "rollouts":
            steps_an_episode, options = _STEPS_A_ROUTE_VALIDATION, options | {"observation": "requests", "hints": False}
        steps = record.get("first_steps", self.config.steps)  # a run that is extended keeps its instances
        episodes = min(self.config.validation_episodes, max(steps // steps_an_episode, _FEWEST_VALIDATED))
        self.init = RunFolder(Path(record["init"])) if record.get("init") else None
        ids = played_ids(self.env_id, self.config.mixed)
        episodes, suite = math.ceil(episodes / len(ids)), record.get("validation_suite")
        self.validations = [
            Validation(each, options, episodes, stream(self.seed, Use.VALIDATION, number), suite)
            for number, each in enumerate(ids)
        ]
        self.measure = self.validations[0].measure
        self.logger = configure(str(folder.path / "tensorboard"), ["tensorboard"])
        self.progress = self._open()
        if not self.progress["rounds"]:
            self._end_round()

    @property
    def steps(self) -> int:
        raise NotImplementedError

    def _open(self) -> dict[str, Any]:
        """Load the checkpoint, or else begin. Return the progress, which checkpoints hold too."""
        raise NotImplementedError

    def _learn(self, steps: int, number: int, on_step: Callable[[int], None]) -> None:
        raise NotImplementedError

    def _agent(self) -> PlainAgent:
        raise NotImplementedError

    def _save_checkpoint(self, best: bool) -> None:
        raise NotImplementedError

    def _first_progress(self) -> dict[str, Any]:
        ratios = [validation.baselines(self.env_options["source"]) for validation in self.validations]
        baselines = {name: fmean(each[name] for each in ratios) for name in ratios[0]}
        return {"baselines": baselines, "rounds": [], "best": 0, "found": []}

    def play_round(self, on_step: Callable[[int], None]) -> None:
        # Batches overshoot a round's end. That must not add up, or a run would have fewer rounds.
        end = (self.steps // self.config.round_steps + 1) * self.config.round_steps
        self._learn(min(end, self.config.steps) - self.steps, len(self.progress["rounds"]), on_step)
        self._end_round()

    def _end_round(self) -> None:
        agent, rounds, path = self._agent(), self.progress["rounds"], self.folder.path
        entry = {"steps": self.steps, "validation": fmean(each.mean_ratio(agent) for each in self.validations)}
        self.logger.record(f"validation/{self.measure.replace(' ', '_')}", entry["validation"])
        if self.config.adversarial:
            seed = stream(self.seed, Use.ATTACK, len(rounds))
            entry["attacked"], found = attack_agent(self.env_id, agent, self.config.attack_evaluations, seed)
            self.progress["found"] += [instance.to_dict() for instance in found]
            self.logger.record("validation/attacked_ratio", entry["attacked"])
        self.logger.dump(self.steps)
        rounds.append(entry)
        if best := _score(entry) <= min(map(_score, rounds)) + self._tolerance:
            self.progress["best"] = len(rounds) - 1
            save_weights(agent.weights, agent.about, self.folder.best_weights)
        summary = {"measure": self.measure} | {key: self.progress[key] for key in ("baselines", "rounds", "best")}
        self.folder.save_progress(summary)
        save_curve(summary, self.env_id + ", mixed with others" * self.config.mixed, path / "curve.png")
        self._save_checkpoint(best)


def _score(entry: dict[str, Any]) -> float:
    return float(entry["validation"] + _WORST_CASE_WEIGHT * math.log(min(entry.get("attacked", 1.0), 1e6)))


def split(source: str | list[dict[str, Any]]) -> tuple[Any, Any]:
    """The source for training, and for validation: the last fifth of a list of five or more instances."""
    if isinstance(source, str):
        return source, source
    instances = instances_from_data(source)
    kept = len(instances) - len(instances) // 5
    return instances[:kept], instances[kept:] or instances
