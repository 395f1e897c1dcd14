import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SCRIPT = """import commdet_spark
from commdet_spark import Graph, leiden

def run(graph: Graph) -> int:
    leiden(graph, resolutoin=2)
    commdet_spark.liden(graph)
    return leiden(graph, resolution=2).levels
"""


def test_the_wheel_holds_the_whole_package_and_mypy_sees_its_types(tmp_path):
    source = tmp_path / "source"
    package = shutil.copytree(
        ROOT / "commdet_spark", source / "commdet_spark", ignore=shutil.ignore_patterns("__pycache__")
    )
    files = {path.relative_to(source).as_posix() for path in package.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source],
        check=True,
        capture_output=True,
    )

    home = tmp_path / "environment"
    venv.create(home, symlinks=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert files <= set(wheel.namelist())
        wheel.extractall(sysconfig.get_path("purelib", vars={"base": home}))
    (tmp_path / "script.py").write_text(SCRIPT)
    words = [sys.executable, "-I", "-m", "mypy", "--python-executable", home / "bin" / "python", "script.py"]
    said = subprocess.run(words, cwd=tmp_path, env={}, capture_output=True, text=True).stdout
    errors = [line for line in said.splitlines() if ": error:" in line]
    assert len(errors) == 2, said
    assert 'Unexpected keyword argument "resolutoin" for "leiden"' in errors[0]
    assert 'no attribute "liden"' in errors[1]
