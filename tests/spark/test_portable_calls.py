import ast
from pathlib import Path

import commdet_spark

# Attributes of pyspark 4 that pyspark 3.5 lacks, and private ones that changed.
NEWER = {
    *("toArrow", "try_cast", "toDDL", "fromDDL", "is_valid_utf8", "validate_utf8", "make_valid_utf8"),
    *("repartitionById", "lateralJoin", "applyInArrow", "arrow_udf", "listagg", "string_agg", "nullifzero"),
    *(
        "zeroifnull",
        "try_mod",
        "try_parse_json",
        "parse_json",
        "collate",
        "randstr",
        "mergeInto",
        "clusterBy",
    ),
    *("groupingSets", "executionInfo", "tvf", "blockManager", "_collect_as_arrow", "PySparkLogger"),
}


def test_no_other_module_calls_what_differs_between_versions():
    package = Path(commdet_spark.__file__).parent
    calls = []
    for path in set(package.rglob("*.py")) - {package / "spark/versions.py"}:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("pyspark"):
                calls += [f"{path}: {alias.name}" for alias in node.names if alias.name in NEWER]
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) != "versions":
                is_checkpoint = node.attr in ("localCheckpoint", "persist") and path.name != "scratch.py"
                is_raw_setting = ast.unparse(node).endswith(".conf.get") and path.name != "settings.py"
                if node.attr in NEWER or is_checkpoint or is_raw_setting:
                    calls.append(f"{path}:{node.lineno}: {node.attr}")
    assert not calls
