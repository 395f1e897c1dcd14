"""Files: where they are, how they are packed and encoded, and which format they hold."""

from commdet_spark.io.files.file import literal as literal
