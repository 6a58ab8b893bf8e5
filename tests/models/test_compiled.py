import runpy
import subprocess
import sys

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


def test_a_cached_kernel_runs_without_the_compilers_imports(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    twice = runpy.run_path(str(tmp_path / "kernels.py"), run_name="__main__")["twice"]
    assert twice(2) == 4
    probe = (
        "import runpy, sys\n"
        "print(runpy.run_path(sys.argv[1], run_name='__main__')['twice'](3))\n"
        "print('scipy.linalg' in sys.modules)"
    )
    call = [sys.executable, "-c", probe, tmp_path / "kernels.py"]
    assert subprocess.check_output(call, text=True).split() == ["6", "False"]
