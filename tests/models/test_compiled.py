import runpy

import pytest

from phasecast.models.compiled import on_first_compilation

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
