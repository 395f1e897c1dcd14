"""Each public function's docstring names its parameters, and has an example that runs."""

import doctest
import inspect
import re

import pytest

import commdet_spark

PUBLIC = {name: getattr(commdet_spark, name) for name in commdet_spark.__all__}
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isfunction(value)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_stands_alone(name):
    text = inspect.getdoc(PUBLIC[name])
    described = {
        word for line in re.findall(r"(?m)^([\w*, ]+?)(?: : .*)?$", text) for word in re.findall(r"\w+", line)
    }
    assert set(inspect.signature(PUBLIC[name]).parameters) - {"graph", "spark"} <= described
    assert ">>> " in text
    assert "+SKIP" not in text


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, value in PUBLIC.items()
        if any(test.examples for test in doctest.DocTestFinder().find(value))
    ],
)
def test_examples_print_what_they_say(name, spark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, said = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), []
    for test in doctest.DocTestFinder().find(PUBLIC[name], globs={"spark": spark, **PUBLIC}):
        runner.run(test, out=said.append)
    assert not runner.failures, "".join(said)
