# A Spark image, plus commdet and the GraphFrames jars. The base must be Debian or Ubuntu with Python 3.10 or
# newer, SPARK_HOME and a user named spark, as the official images are.
ARG BASE_IMAGE=apache/spark:4.1.4-scala2.13-java17-python3-ubuntu
FROM ${BASE_IMAGE}

USER root
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3-venv \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/commdet
ENV COMMDET_PYTHON=/opt/commdet/.venv/bin/python \
    PYSPARK_PYTHON=/opt/commdet/.venv/bin/python \
    COMMDET_CACHE=/opt/commdet/cache \
    NUMBA_CACHE_DIR=/tmp/numba

# Jobs must use the PySpark of the image's Spark, so pip installs everything but that. networkx is for the demo.
COPY pyproject.toml constraints.txt ./
COPY scripts/requirements.py scripts/
RUN python3 -m venv .venv \
    && python3 scripts/requirements.py > requirements.txt \
    && .venv/bin/pip install --no-cache-dir --constraint constraints.txt --requirement requirements.txt networkx

COPY README.md LICENSE ./
COPY commdet_spark commdet_spark
RUN .venv/bin/pip install --no-cache-dir --no-deps . \
    && rm -rf build commdet_spark *.egg-info \
    && .venv/bin/python -c "from commdet_spark.spark import jars, session; session.find_pyspark(); jars.find_jars()" \
    && chmod -R a+rX cache \
    && install --directory --owner spark --group spark /data

COPY conf conf
COPY jobs jobs
COPY scripts scripts

# Spark on Kubernetes needs the base's entry point, and a working folder that its user may write to.
WORKDIR ${SPARK_HOME}/work-dir
USER spark
