import ast
from pathlib import Path

import commdet_spark

PACKAGE = Path(commdet_spark.__file__).parent
LAYERS = [
    {"errors"},
    {"kernels", "spark"},
    {"records"},
    {"engine"},
    {"graph", "results"},
    {"algorithms", "io", "generators"},
    {"evaluation"},
    {"report"},
    {"cli"},
    {"__main__"},
]
HEIGHT = {part: height for height, parts in enumerate(LAYERS) for part in parts}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imports(path):
            top, _, rest = name.partition(".")
            assert part != "kernels" or top not in ("pyspark", "graphframes"), path
            if top == "commdet_spark" and rest != "__version__":
                assert HEIGHT[rest.split(".")[0]] <= HEIGHT[part], f"{path} imports {name}"


def test_every_public_name_is_documented():
    page = (PACKAGE.parent / "docs" / "python.md").read_text(encoding="utf-8")
    for name in commdet_spark.__all__:
        assert getattr(commdet_spark, name).__doc__, name
        assert f"`{name}" in page, name
