# The official Spark image, which has Python 3.10 and no NumPy, plus commdet and the GraphFrames jars.
FROM apache/spark:4.1.4-scala2.13-java17-python3-ubuntu

USER root
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3-venv \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/commdet
ENV COMMDET_PYTHON=/opt/commdet/.venv/bin/python \
    PYSPARK_PYTHON=/opt/commdet/.venv/bin/python \
    COMMDET_CACHE=/opt/commdet/cache \
    NUMBA_CACHE_DIR=/tmp/numba

COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY commdet_spark commdet_spark
# Jobs must use the PySpark of the image's Spark, so pip's copy goes once it has served to fetch the jars.
RUN python3 -m venv .venv \
    && .venv/bin/pip install --no-cache-dir --constraint constraints.txt . \
    && .venv/bin/python -c "from commdet_spark.spark.jars import find_jars; find_jars()" \
    && .venv/bin/pip uninstall --yes pyspark py4j \
    && rm -rf build commdet_spark *.egg-info \
    && chmod -R a+rX cache \
    && install --directory --owner spark --group spark /data

COPY conf conf
COPY jobs jobs
COPY scripts scripts

USER spark
ENTRYPOINT []
