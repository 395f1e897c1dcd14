"""The contract tests and version_cases.py on each supported version of Spark, two versions at a time."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import environments
import pytest

from commdet_spark.spark.versions import spark_release

TESTS = [
    "tests/algorithms/test_contract.py",
    "tests/spark/test_versions.py",
    "tests/clusters/version_cases.py",
]


def run(release, folder):
    outcomes = folder / f"{release}.json"
    options = ["-q", "--tb=short", "-p", "no:cacheprovider", f"--basetemp={folder / release}"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options, *TESTS],
        cwd=environments.ROOT,
        env=environments.variables(release) | {"OUTCOMES": str(outcomes)},
        capture_output=True,
        text=True,
        timeout=1800,
    )
    return done, json.loads(outcomes.read_text()) if outcomes.exists() else {}


@pytest.fixture(scope="module")
def runs(request, tmp_path_factory):
    """The runs that the selected tests need."""
    tests = [item for item in request.session.items if item.module is request.module]
    wanted = {item.callspec.params["release"] for item in tests}
    wanted |= {spark_release() for item in tests if "identical" in item.name}
    folder = tmp_path_factory.mktemp("versions")
    with ThreadPoolExecutor(2) as pool:
        yield {release: pool.submit(run, release, folder) for release in sorted(wanted)}


@pytest.mark.parametrize("release", environments.RELEASES)
def test_the_contract_holds_with_real_graphframes(runs, release):
    done, outcomes = runs[release].result()
    assert done.returncode == 0, done.stdout[-8000:] + done.stderr[-2000:]
    assert outcomes["spark"].startswith(f"{release}.") and outcomes["graphframes"]


@pytest.mark.parametrize("release", sorted(environments.PINS))
def test_communities_and_scores_are_identical(runs, release):
    expected, found = (runs[each].result()[1] for each in (spark_release(), release))
    for name in ("leiden", "auto", "flow"):
        for engine in ("single", "distributed"):
            assert found[f"{name} {engine}"] == expected[f"{name} {engine}"], (name, engine)
    assert found["scores"] == expected["scores"]
