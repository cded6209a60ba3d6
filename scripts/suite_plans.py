"""Improve the stored plans and lower bounds of a suite, on one thread.

    nice python scripts/suite_plans.py busy-v1 --seconds 10 --minutes 60 &

Instances without a proof are solved afresh, the widest gap first. A stored route or bound is replaced only by a better
one, and each file is rewritten whole after each gain. Stop it at any time: it notes how long each instance has had, and
a later run skips those that have had `--seconds` already. Run one at a time on a folder.

Seconds are those of the processor, so a busy machine gives an instance as much as an idle one.
"""

import argparse
import json
import math
import time
import zlib
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np

from otsp_gym.evaluation.suites.catalogue import SUITES, Part, load_suite, parts_of
from otsp_gym.evaluation.suites.references import FOLDER, read_references, references_path, write_references
from otsp_gym.oracle import Plan, evaluate_route
from otsp_gym.oracle.anytime import narrow
from otsp_gym.oracle.deadline import Deadline
from otsp_gym.oracle.plan import plan_of
from otsp_gym.oracle.task import merge_requests, task_of
from otsp_gym.problem.instance import Instance
from otsp_gym.routing.timed.route import CHEAPER

JOURNAL = Path(__file__).parent.parent / "runs" / "suite-plans.json"
TICKS = 10**6  # in a unit: bounds are rounded down to these


@dataclass
class Store:
    """One part of the suite and its file."""

    part: Part
    folder: Path
    instances: list[Instance]
    plans: list[Plan]

    def offer(self, index: int, plan: Plan) -> None:
        merged = best_of(self.instances[index], self.plans[index], plan)
        if merged != self.plans[index]:
            self.plans[index] = merged
            write_references(self.part, self.plans, self.folder)

    def summary(self) -> str:
        ratios, proved = [ratio(plan) for plan in self.plans], sum(plan.exact for plan in self.plans)
        return f"{self.part.key}: cost over bound {fmean(ratios):.4f}, at most {max(ratios):.4f}, {proved} proved"


class ProcessorDeadline(Deadline):
    def __init__(self, seconds: float) -> None:
        super().__init__(seconds)
        self._end = time.process_time() + seconds

    def left(self) -> float:
        return max(0.0, self._end - time.process_time())

    def on_start(self, _: object) -> None:
        self._paused.append(time.process_time())

    def on_end(self, _: object) -> None:
        since = self._paused.pop()
        self._end += 0.0 if self._paused else time.process_time() - since


def open_store(part: Part, folder: Path) -> Store:
    """A part with no file starts from the plans of the suite that it extends, and from those that serve nothing."""
    instances = load_suite(part)[0]
    if not references_path(part, folder).exists():
        shorter = SUITES[part.suite].extends
        plans = read_references(part._replace(suite=shorter), instances[: SUITES[shorter].instances]) if shorter else []
        write_references(part, plans + [evaluate_route(instance, ()) for instance in instances[len(plans) :]], folder)
    return Store(part, folder, instances, read_references(part, instances, folder))


def ratio(plan: Plan) -> float:
    return plan.cost / plan.lower_bound


def best_of(instance: Instance, stored: Plan, new: Plan) -> Plan:
    """The cheaper route and the higher bound. A bound above a route's cost is a fault, and must not be stored."""
    cheaper = new if new.cost < stored.cost * CHEAPER else stored
    if max(stored.lower_bound, new.lower_bound) * CHEAPER > cheaper.cost:
        raise RuntimeError(f"These two plans for one instance contradict each other: {stored} and {new}")
    bound = max(stored.lower_bound, math.floor(new.lower_bound * TICKS) / TICKS)
    return plan_of(instance, np.array(cheaper.route, np.int64), math.inf if stored.exact or new.exact else bound)


def solve_afresh(instance: Instance, seconds: float) -> Plan:
    """Not from the stored route, so that the new bound is checked against it, and with other seeds than `solve`."""
    merged = merge_requests(instance)
    with ProcessorDeadline(seconds) as deadline:
        interval = narrow(task_of(merged.instance), deadline, seed=zlib.crc32(repr(seconds).encode()))
    return plan_of(instance, merged.expand(interval.route), interval.lower_bound)


def improve(stores: list[Store], seconds: float, minutes: float, journal: Path, first: int | None = None) -> None:
    given: dict[str, float] = json.loads(journal.read_text()) if journal.exists() else {}
    unproved = [(store, index) for store in stores for index, plan in enumerate(store.plans[:first]) if not plan.exact]
    end = time.monotonic() + 60 * minutes
    for store, index in sorted(unproved, key=lambda entry: -ratio(entry[0].plans[entry[1]])):
        name, before = f"{store.part.key} #{index}", store.plans[index]
        if given.get(name, 0.0) >= seconds:
            continue
        if time.monotonic() + seconds > end:
            return
        store.offer(index, solve_afresh(store.instances[index], seconds))
        given[name], after = seconds, store.plans[index]
        journal.with_suffix(".draft").write_text(json.dumps(given))
        journal.with_suffix(".draft").replace(journal)
        gain = 1 - after.cost / before.cost
        print(f"{name}: {ratio(before):.4f} to {ratio(after):.4f}, route {gain:.2%} cheaper", flush=True)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suite", choices=[name for name, suite in SUITES.items() if suite.sizes])
    parser.add_argument("--seconds", type=float, default=10.0, help="for each instance (default: 10)")
    parser.add_argument("--minutes", type=float, default=math.inf, help="in all (default: no limit)")
    parser.add_argument("--sizes", type=int, nargs="+", choices=(20, 50, 100), default=(20, 50, 100))
    parser.add_argument("--first", type=int, help="only so many instances of each part (default: all)")
    parser.add_argument("--folder", type=Path, default=FOLDER, help="of the stored plans (default: the package's)")
    parser.add_argument("--journal", type=Path, default=JOURNAL, help="where to note the time each instance has had")
    options = parser.parse_args(arguments)
    if not 0 < options.seconds < math.inf:
        parser.error("--seconds must be a number above 0")
    for folder in options.folder, options.journal.parent:
        folder.mkdir(parents=True, exist_ok=True)
    stores = [open_store(part, options.folder) for part in parts_of(options.suite) if part.size in options.sizes]
    improve(stores, options.seconds, options.minutes, options.journal, options.first)
    print(*(store.summary() for store in stores), sep="\n")


if __name__ == "__main__":
    main()
