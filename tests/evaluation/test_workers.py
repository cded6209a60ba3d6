import subprocess
import sys
import threading

import pytest

from otsp_gym import InputError, attack, evaluate
from otsp_gym.baselines import Greedy
from otsp_gym.evaluation import workers
from tests.evaluation.players import HALF_LINE, Counting

pytestmark = pytest.mark.slow


def outcomes(**where):
    result = evaluate(HALF_LINE, ["greedy", "random", Counting()], episodes=130, seed=4, **where)
    found = attack(HALF_LINE, "greedy", evaluations=300, from_scratch=True, **where)
    return result.to_dict(), [score.records.tobytes() for score in result.policies.values()], found.instance


@pytest.fixture(scope="module")
def alone():
    return outcomes()


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    quiet = {"scheduler_kwargs": {"dashboard": False}, "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local, **quiet) as running:
        yield running


def test_processes_give_the_same_results(alone):
    assert outcomes(jobs=2) == alone


@pytest.mark.skipif(sys.platform == "win32", reason="there a worker cannot tell")
def test_workers_end_with_a_killed_parent():
    code = (
        "import functools, os, time; from otsp_gym.evaluation.workers import workers\n"
        "with workers(2, None) as (run_all, _):\n"
        "    next(run_all([os.getpid, functools.partial(time.sleep, 60)])); os.kill(os.getpid(), 9)"
    )
    # The pipes close only once every process that inherited them has ended.
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=40).returncode == -9


def test_a_dask_cluster_gives_the_same_results(alone, cluster):
    assert outcomes(scheduler=cluster.scheduler_address) == alone
    assert cluster.scheduler.n_tasks > 0


def test_a_cluster_without_workers_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 2)
    cluster.scale(0)
    cluster.sync(cluster._correct_state)
    with pytest.raises(InputError, match="no workers"):
        evaluate(HALF_LINE, "greedy", scheduler=cluster.scheduler_address)


def test_a_policy_that_cannot_travel_is_told_so():
    policy = Greedy()
    policy.lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to the workers"):
        evaluate(HALF_LINE, policy, episodes=2, jobs=2)


def test_progress_is_logged_where_there_is_no_terminal(monkeypatch, capsys):
    monkeypatch.setattr(workers, "_LOG_SECONDS", -1)
    evaluate(HALF_LINE, "emrin", episodes=250, progress=True)
    assert capsys.readouterr() == ("", "Episodes: 50%\nEpisodes: 100%\nAdversaries: 100%\n")
