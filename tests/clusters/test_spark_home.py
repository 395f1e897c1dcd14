import json
import os
import subprocess
import sys
from pathlib import Path

import pyspark
from environments import ROOT

FROM_SPARK_HOME = """
import importlib.util, json, sys
assert importlib.util.find_spec("pyspark") is None
from commdet_spark.spark.session import start_spark
spark = start_spark(settings={"spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"})
def worker(_):
    import os, sys
    return sys.executable, os.environ["OPENBLAS_NUM_THREADS"]
context = spark.sparkContext
heap = context.getConf().get("spark.driver.memory")
print(json.dumps([heap, *context.range(1, numSlices=1).map(worker).first()]))
"""


def test_spark_home_serves_without_pyspark_and_starts_silently_with_the_users_defaults(tmp_path):
    import findspark

    packages, conf, work = (tmp_path / name for name in ("packages", "conf", "work"))
    for folder in (packages, conf, work):
        folder.mkdir()
    (packages / "findspark.py").symlink_to(findspark.__file__)
    (packages / "commdet_spark").symlink_to(ROOT / "commdet_spark")
    (conf / "spark-defaults.conf").write_text("spark.driver.memory 700m\n")
    variables = {
        "PYTHONPATH": str(packages),
        "SPARK_HOME": str(Path(pyspark.__file__).parent),
        "SPARK_CONF_DIR": str(conf),
        "PYSPARK_PYTHON": "some-other-python",
    }
    command = [sys.executable, "-S", "-c", FROM_SPARK_HOME]
    done = subprocess.run(command, cwd=work, env=os.environ | variables, capture_output=True, text=True)
    assert done.stderr == ""
    assert json.loads(done.stdout) == ["700m", sys.executable, "1"]
    assert not list(work.iterdir())
