"""The compiled cache, and running without compilation."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from otsp_gym import InputError
from otsp_gym._compile import cache
from otsp_gym._compile.fingerprint import reached_from
from otsp_gym.cli import compile as compile_command

ROOT = Path(__file__).parents[1]


@pytest.fixture
def package(tmp_path):
    """The compiling machinery alone, with a function that gets a constant by way of a second module."""
    folder = tmp_path / "otsp_gym"
    folder.mkdir()
    shutil.copytree(ROOT / "otsp_gym" / "_compile", folder / "_compile", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "otsp_gym" / "errors.py", folder)
    (folder / "__init__.py").touch()
    (folder / "far.py").write_text("LIMIT = 1\n")
    (folder / "near.py").write_text("from otsp_gym.far import (\n    LIMIT,\n)\n\nTWICE = 2 * LIMIT\n")
    (folder / "user.py").write_text(
        "from otsp_gym._compile import kernel\nfrom . import near\n\n@kernel\ndef value():\n    return near.TWICE\n"
    )
    return folder


def start(package, code, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "PYTHONPATH"))}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", code], cwd=package.parent, env=environment | variables, **pipes
    )


def output_of(process):
    printed, errors = process.communicate()
    assert process.returncode == 0, errors
    return printed.split(), errors


def value_and_cache_hits(package, **variables):
    code = "from otsp_gym.user import value; print(value(), sum(value.stats.cache_hits.values()))"
    return tuple(map(int, output_of(start(package, code, **variables))[0]))


def test_a_changed_constant_recompiles_what_imports_it(package):
    assert [value_and_cache_hits(package) for _ in range(2)] == [(2, 0), (2, 1)]
    (package / "far.py").write_text("LIMIT = 5\n")
    assert value_and_cache_hits(package) == (10, 0)
    assert len(list((package / "__pycache__" / "numba" / "otsp_gym.user").iterdir())) == 1


def test_the_cache_goes_where_it_can_be_written(package, tmp_path):
    (package / "__pycache__").touch()  # a file in the way stops root too
    assert value_and_cache_hits(package, XDG_CACHE_HOME=str(tmp_path / "personal")) == (2, 0)
    assert value_and_cache_hits(package, NUMBA_CACHE_DIR=str(tmp_path / "chosen")) == (2, 0)
    assert all(list((tmp_path / name).rglob("value-*")) for name in ("personal", "chosen"))
    assert value_and_cache_hits(package, XDG_CACHE_HOME=str(package / "__pycache__")) == (2, 0)


def test_a_cache_that_cannot_be_written_is_still_read(package, tmp_path):
    chosen = {"NUMBA_CACHE_DIR": str(tmp_path / "image")}
    assert value_and_cache_hits(package, **chosen) == (2, 0)
    code = (  # root may write anywhere, so the refusal is staged
        "import tempfile; from otsp_gym.user import value\n"
        "def refuse(**_): raise PermissionError\n"
        "tempfile.TemporaryFile = refuse; print(value(), sum(value.stats.cache_hits.values()))"
    )
    assert output_of(start(package, code, XDG_CACHE_HOME=str(tmp_path), **chosen)) == (["2", "1"], "")


def test_a_damaged_file_is_compiled_again(package):
    value_and_cache_hits(package)
    file = next(file for file in (package / "__pycache__").rglob("value-*") if not file.suffix)
    sound = file.read_bytes()
    middle = sound.index(b"ELF" if b"ELF" in sound else sound[-500:]) + 100
    file.write_bytes(sound[:middle] + bytes([sound[middle] ^ 1]) + sound[middle + 1 :])
    assert [value_and_cache_hits(package) for _ in range(2)] == [(2, 0), (2, 1)]


def test_only_a_whole_file_under_its_own_name_is_read_and_a_damaged_one_hides_no_other(tmp_path, monkeypatch):
    image, own, name, code = tmp_path / "image", tmp_path / "own", Path("value"), b"code" * 2000
    monkeypatch.setattr(cache, "folders", lambda: cache.Folders([image, own], own))
    image.mkdir()
    sound = cache._digest(name, code) + code
    for damaged in b"", sound[:100], sound[:99] + bytes(4096) + sound[4195:], cache._digest(Path("other"), code) + code:
        (image / name).write_bytes(damaged)
        assert cache._read(name) is None
    own.mkdir()
    (own / name).write_bytes(sound)
    assert cache._read(name) == code


TWICE = "from otsp_gym._compile import kernel\n\n@kernel\ndef twice(x):\n    return x + x\n"


def test_it_says_once_that_it_is_compiling_and_then_never_again(package):
    (package / "twice.py").write_text(TWICE)
    code = "from otsp_gym.twice import twice; twice(1); twice(1.5)"
    first, second = (output_of(start(package, code))[1] for _ in range(2))
    assert first.count("is compiling") == 1
    assert str(package / "__pycache__") in first
    assert second == ""


LATER_NUMBA = "import numba; numba.version_info = numba.version_info._replace(short=(9, 0))"
CHANGES_TO_NUMBA = {
    "a class is gone": "import numba.core.codegen as c; del c.JITCodeLibrary",
    "a method takes more": "import numba.core.caching as c; c.NullCache.load_overload = lambda a, b, c, d=0: None",
    "a later one behaves otherwise": f"{LATER_NUMBA}; numba.core.compiler.CompileResult._reduce = lambda _: 1 / 0",
}


@pytest.mark.parametrize("change", CHANGES_TO_NUMBA)
def test_where_numba_differs_plain_njit_takes_over_with_one_notice(package, change):
    (package / "twice.py").write_text(TWICE)
    code = "from otsp_gym import twice, user; print(twice.twice(2), user.value(), type(user.value).__name__)"
    # Numba's own classes must be complete before one is taken away.
    printed, errors = output_of(
        start(package, f"import numba; numba.njit(lambda: 0)()\n{CHANGES_TO_NUMBA[change]}\n{code}")
    )
    assert printed == ["4", "2", "CPUDispatcher"]
    assert errors.count("falls back on plain njit") == 1


def test_a_later_numba_that_passes_its_trial_keeps_the_cache(package):
    code = f"{LATER_NUMBA}; from otsp_gym.user import value; print(value(), sum(value.stats.cache_hits.values()))"
    first, second = (output_of(start(package, code)) for _ in range(2))
    assert (first[0], second) == (["2", "0"], (["2", "1"], ""))


@pytest.mark.slow
def test_the_released_play_is_the_same_under_plain_njit():
    code = (
        "import sys, pytest; sys.modules['otsp_gym._compile.dispatch'] = None\n"
        "sys.exit(pytest.main(['-q', 'tests/released/test_ids.py', '-k', 'RealTimeHalfLine and single-shield-4']))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and "plain njit" in done.stdout + done.stderr, done.stdout


def test_a_failed_write_is_reported_once_and_leaves_nothing(package):
    pytest.importorskip("resource")
    (package / "twice.py").write_text(TWICE)
    code = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999)); from otsp_gym.twice import twice\n"
    printed, errors = output_of(start(package, code + "print(twice(1), twice(1.5))"))
    assert printed == ["2", "3.0"]
    assert errors.count("could not keep") == 1
    assert "once" not in errors
    assert {file.suffix for file in (package / "__pycache__").rglob("*") if file.is_file()} <= {".lock"}


def test_otsp_compile_fails_at_the_first_write_that_does(monkeypatch, capsys):
    def full_disk():
        cache._report_failure(Path("folder"), OSError(28, "No space left on device"))

    monkeypatch.setattr(compile_command, "_jobs_of", lambda spec: [("", full_disk), ("", pytest.fail)])
    for name in "failure", "quiet":
        monkeypatch.setattr(cache.DiskCache, name, None)
    with pytest.raises(InputError, match=r"could not keep .* in folder \(No space left"):
        compile_command.command(["OTSP/BasicLine-v0"])
    assert "compiled code is in" not in capsys.readouterr().out


@pytest.mark.slow
def test_eight_processes_on_one_empty_cache_compile_each_signature_once_and_later_ones_find_it(package):
    (package / "twice.py").write_text(TWICE)
    code = (
        "from otsp_gym.twice import twice; values = [3, 1.5, 2j, True]; turn = {} % 4\n"
        "found = {{value: twice(value) for value in values[turn:] + values[:turn]}}\n"
        "print(*(found[value] for value in values), sum(twice.stats.cache_misses.values()))"
    )
    outputs = [output_of(process)[0] for process in [start(package, code.format(index)) for index in range(8)]]
    assert {tuple(output[:-1]) for output in outputs} == {("6", "3.0", "4j", "2")}
    assert sum(int(output[-1]) for output in outputs) == 4
    assert output_of(start(package, code.format(0)))[0] == ["6", "3.0", "4j", "2", "0"]


def machine_code_used_by(code):
    """Whether it was compiled or read, so that a warm cache hides nothing."""
    watch = (
        "import atexit; from otsp_gym._compile.cache import DiskCache as Cache; used, file = set(), Cache._file\n"
        "Cache._file = lambda *arguments: used.add(name := file(*arguments)) or name\n"
        "atexit.register(lambda: print(*(f'uses {name}' for name in used), sep='\\n'))\n"
    )
    done = subprocess.run([sys.executable, "-c", watch + code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {line for line in done.stdout.splitlines() if line.startswith("uses ")}


@pytest.mark.slow
def test_after_otsp_compile_a_first_use_compiles_nothing():
    env_id = "OTSP/RealTimePlane50-v0"
    prepared = machine_code_used_by(f"from otsp_gym.cli.app import app; app(['compile', '{env_id}'])")
    used = machine_code_used_by(
        f"import gymnasium as gym, otsp_gym; gym.make('{env_id}').reset(); gym.make_vec('{env_id}', 3).reset()\n"
        f"otsp_gym.evaluate('{env_id}', episodes=2, seed=7)\n"
        "days = [otsp_gym.Generator('plane', 'busy', mean_requests=20).draw(seed) for seed in range(9)]\n"
        "demand = otsp_gym.Demand(days[2:])\n"
        f"otsp_gym.evaluate('{env_id}', ['lookahead', 'pretrained'], source=days[:2], futures=demand, time_limit=0.1)\n"
        f"otsp_gym.evaluate('{env_id}', 'lookahead', source=days[:2], futures=days[2:], time_limit=0.1)\n"
        f"envs = gym.make_vec('{env_id}', 2, source=demand); envs.reset(); envs.fork([0], 0)"
    )
    assert any("step_rows" in name for name in used)
    assert used - prepared == set()


@pytest.mark.parametrize("module", ["shields.guard", "envs.safe_mask", "envs.vector.shielding", "envs.vector.batch"])
def test_a_changed_proof_recompiles_what_calls_a_shield(module):
    assert "otsp_gym.shields.real_time_lines" in reached_from(f"otsp_gym.{module}")


@pytest.mark.slow
def test_the_released_play_is_the_same_without_compilation():
    cases = (
        "(RealTimeLine and (single-shield or vector-shield-3)) or (PrizeMetric-v0 and options) "
        "or BasicPlane-v0-single-options or (BasicMetric20 and options)"
    )
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-W",
        "error::RuntimeWarning",
        "tests/released/test_ids.py",
        "-k",
        cases,
    ]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
def test_the_solvers_run_without_compilation():
    code = """
import gymnasium as gym, otsp_gym

env = gym.make("OTSP/RealTimeLine-v0")
env.reset(seed=0)
env.fork(1).action_space.sample()
for space, requests in ("half-line", 70), ("line", 20), ("plane", 15), ("metric", 30):
    instance = otsp_gym.Generator(space, requests=requests).draw(0)
    plan = otsp_gym.solve(instance, 1)
    print(plan.lower_bound, plan.cost, otsp_gym.run("reopt", otsp_gym.Generator(space).draw(0), time_limit=1).cost)
"""

    def figures(disabled):
        environment = os.environ | {"NUMBA_DISABLE_JIT": disabled}
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=environment, text=True)
        return [list(map(float, line.split())) for line in printed.splitlines()]

    plain, compiled = figures("1"), figures("0")
    assert len(plain) == 4
    for (lower, upper, played), (other_lower, other_upper, other_played) in zip(plain, compiled, strict=True):
        assert max(lower, other_lower) <= min(upper, other_upper) * (1 + 1e-9)
        assert played == pytest.approx(other_played)
