"""Solve a whole instance."""

from otsp_gym.oracle.incremental import Oracle
from otsp_gym.oracle.plan import Plan
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.values import amount


def solve(instance: Instance, time_limit: float = 10.0) -> Plan:
    amount("The time limit", time_limit)
    oracle = Oracle(instance.space, instance.quota)
    for request in instance.requests:
        oracle.add(request)
    return oracle.plan
