import os
import subprocess
import sys

CALLEE = "from commdet_spark.kernels.jit import kernel\n\n@kernel\ndef inner():\n    return {}\n"
CALLER = """from commdet_spark.kernels.jit import kernel
from toy.callee import inner

@kernel
def outer():
    return inner()
"""
SCRIPT = "from toy.caller import outer; print(outer(), len(outer.stats.cache_hits))"


def test_editing_a_kernel_recompiles_those_that_call_it(tmp_path):
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy" / "caller.py").write_text(CALLER)
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}

    def value_and_cache_hits(constant):
        (tmp_path / "toy" / "callee.py").write_text(CALLEE.format(constant))
        return subprocess.check_output(
            [sys.executable, "-B", "-c", SCRIPT], cwd=tmp_path, env=environment
        ).split()

    assert [value_and_cache_hits(constant) for constant in (1, 1, 22)] == [
        [b"1", b"0"],
        [b"1", b"1"],
        [b"22", b"0"],
    ]
