import os
import runpy
import time
from pathlib import Path

import numpy as np
import pytest

from phasecast.models.compiled import on_first_compilation
from phasecast.models.interpreter import allow_interpreting
from phasecast.models.kernel_cache import KernelFiles

KERNELS = """
from phasecast.models.compiled import compiled

@compiled
def twice(x):
    return 2 * x
"""


def test_compiling_is_told_once_and_loading_is_not(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    told = []
    for start in ("first", "second"):
        on_first_compilation(lambda start=start: told.append(start))
        twice = runpy.run_path(str(tmp_path / "kernels.py"), run_name=__name__)["twice"]
        assert (twice(2), twice(0.25)) == (4, 0.5)
    assert told == ["first"]


def test_loops_compile_when_numba_has_dropped_its_undocumented_option(tmp_path, monkeypatch):
    (tmp_path / "kernels.py").write_text(
        KERNELS.replace("import compiled", "import looped as compiled")
    )
    monkeypatch.delattr("numba.core.options.DefaultOptions")
    twice = runpy.run_path(str(tmp_path / "kernels.py"), run_name=__name__)["twice"]
    assert twice(2) == 4
    assert "_nrt" not in twice.targetoptions


@pytest.mark.parametrize(
    "moved", ["numba.core.runtime.nrt.rtsys", "numba.core.caching.Cache._load_overload"]
)
def test_kernels_run_when_numbas_private_names_have_moved(tmp_path, monkeypatch, moved):
    (tmp_path / "kernels.py").write_text(KERNELS)
    assert runpy.run_path(str(tmp_path / "kernels.py"), run_name=__name__)["twice"](2) == 4
    asked = []
    monkeypatch.setattr("numba.core.caching.Cache.load_overload", lambda *_: asked.append(1))
    monkeypatch.delattr(moved)
    assert runpy.run_path(str(tmp_path / "kernels.py"), run_name=__name__)["twice"](3) == 6
    assert asked


def load(tmp_path, source=KERNELS, name="twice"):
    """Define the kernel anew, as a new process would."""
    file = tmp_path / "kernels.py"
    file.write_text(source)
    os.utime(file, (1, 1))
    return runpy.run_path(str(file), run_name=__name__)[name]


def cached_files(kernel):
    return list(Path(kernel.stats.cache_path).glob("kernels.twice*"))


def test_an_edit_replaces_the_cached_code(tmp_path):
    source = KERNELS.replace("2 * x", "FACTOR * x") + "FACTOR = {}"
    assert load(tmp_path, source.format(2))(1) == 2
    edited = load(tmp_path, source.format(3))
    assert edited(1) == 3
    assert len(cached_files(edited)) == 1


def test_damaged_code_is_compiled_again(tmp_path):
    twice = load(tmp_path)
    assert twice(1) == 2
    (file,) = cached_files(twice)
    file.write_bytes(file.read_bytes()[:100])
    assert load(tmp_path)(2) == 4
    twice = load(tmp_path)
    assert twice(3) == 6
    assert twice.stats.cache_hits


STRICT = """
import math
from phasecast.models.compiled import strict

@strict
def logs(values):
    for k in range(len(values)):
        values[k] = math.log(values[k])
    return values[0], values[0] > 0
"""


@pytest.fixture
def interpreting():
    allow_interpreting(60)
    yield
    allow_interpreting(0)


@pytest.mark.usefixtures("interpreting")
def test_only_the_first_process_to_miss_a_strict_kernel_interprets_it(tmp_path):
    for compiles in (False, True):
        logs = load(tmp_path, STRICT, "logs")
        for _ in range(2):
            assert repr(logs(np.ones(2))) == "(0.0, False)"
        assert bool(logs.compiled.signatures) == compiles


@pytest.mark.usefixtures("interpreting")
@pytest.mark.parametrize(("began_ago", "compiles"), [(1, False), (60, True)])
def test_a_kernel_is_left_to_the_process_that_is_compiling_it(tmp_path, began_ago, compiles):
    logs = load(tmp_path, STRICT, "logs")
    notes = KernelFiles(logs.compiled.stats.cache_path, logs.py_func)
    notes.save("compiling", (os.getppid(), time.time() - began_ago))
    allow_interpreting(5, new=False)
    assert logs(np.ones(2)) == (0, False)
    assert bool(logs.compiled.signatures) == compiles
    assert (notes.load("compiling")[0] == os.getpid()) == compiles


@pytest.mark.usefixtures("interpreting")
@pytest.mark.parametrize("case", ["time is up", "large", "python raises"])
def test_a_strict_kernel_is_compiled_where_python_will_not_do(tmp_path, case):
    logs = load(tmp_path, STRICT, "logs")
    values = np.full(10**6 if case == "large" else 2, np.e)
    if case == "time is up":
        allow_interpreting(1e-9)
        logs(np.ones(2))
    values[1] = 0 if case == "python raises" else 1
    assert logs(values) == (1, True)
    assert values[1] == (-np.inf if case == "python raises" else 0)
    assert logs.compiled.signatures


def test_a_kernel_from_the_cache_can_be_compiled_into_another(tmp_path):
    source = f"{KERNELS}\n@compiled\ndef four_times(x):\n    return twice(twice(x))"
    assert load(tmp_path, source)(1) == 2
    assert load(tmp_path, source, "four_times")(1) == 4
    assert load(tmp_path, source, "four_times")(2) == 8
