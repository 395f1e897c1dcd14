"""Edge rows as a user gave them: their columns, types and validity."""

from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from commdet_spark.errors import InputError
from commdet_spark.spark.versions import try_cast

# Outside this range, products of summed weights would overflow or vanish.
_LIGHTEST, _HEAVIEST = 1e-100, 1e100


@dataclass(frozen=True)
class Census:
    """What one pass over the rows tells. `unit`: all weights are 1. `integral`: their sums are exact."""

    rows: int
    loops: int
    zero_weights: int
    integral: bool
    unit: bool
    id_bytes: int


def find_column(frame: DataFrame, name: str, role: str) -> Column:
    """The column of this name, or else of this name in another letter case."""
    matches = [c for c in frame.columns if c == name] or [
        c for c in frame.columns if c.lower() == name.lower()
    ]
    if len(matches) != 1:
        fault = "several columns" if matches else "no column"
        raise InputError(
            f"The table has {fault} named {name!r} for the {role}. Name one of: {', '.join(frame.columns)}."
        )
    return frame["`" + matches[0].replace("`", "``") + "`"]


def id_type(*columns: DataFrame) -> str:
    """`long` if all columns of these tables hold whole numbers that fit, else `string`."""
    fits = True
    for field in (field for frame in columns for field in frame.schema):
        kind = field.dataType
        fraction = isinstance(kind, T.FloatType | T.DoubleType)
        if fraction or isinstance(kind, T.ArrayType | T.MapType | T.StructType | T.BinaryType):
            raise InputError(
                f"The id column {field.name!r} is of type {kind.simpleString()}, which cannot name vertices "
                "exactly. Cast it to long or string."
            )
        small_decimal = isinstance(kind, T.DecimalType) and kind.scale == 0 and kind.precision <= 18
        fits &= small_decimal or isinstance(kind, T.IntegralType | T.NullType)
    return "long" if fits else "string"


def as_weight(frame: DataFrame, column: Column) -> Column:
    """The column as doubles, null where a value is not a number."""
    field = frame.select(column).schema[0]
    if not isinstance(field.dataType, T.NumericType | T.StringType | T.BooleanType | T.NullType):
        raise InputError(
            f"The weight column {field.name!r} is of type {field.dataType.simpleString()}. "
            "Name a numeric column, or use --unweighted."
        )
    return try_cast(column, "double")


def take_census(rows: DataFrame, bipartite: bool = False) -> Census:
    """Count and check rows of src, dst, weight and `given`, the weight before its cast."""
    src, dst, weight = F.col("src"), F.col("dst"), F.col("weight")
    nameless = src.isNull() | dst.isNull()
    bad_weight = ~F.coalesce((weight == 0) | weight.between(_LIGHTEST, _HEAVIEST), F.lit(False))
    is_text = isinstance(rows.schema["src"].dataType, T.StringType)
    size, loops, zeros, fractions, lightest, heaviest, id_bytes, nulls, bad = rows.agg(
        F.count("*"),
        F.count_if(src == dst),
        F.count_if(weight == 0),
        F.count_if(weight != F.rint(weight)),
        F.min(weight),
        F.max(weight),
        F.avg(F.octet_length(src) + 8) if is_text else F.lit(8),
        F.count_if(nameless),
        F.count_if(bad_weight),
    ).collect()[0]
    if nulls:
        example = rows.where(nameless).head(1)[0]
        raise InputError(
            f"{nulls:,} of the edge rows lack an id, such as ({example.src!r}, {example.dst!r}). "
            "Fill in the null ids or filter those rows out."
        )
    if bad:
        example = rows.where(bad_weight).head(1)[0]
        raise InputError(
            f"{bad:,} of the edge rows have an invalid weight, such as {example.given!r} from "
            f"{example.src!r} to {example.dst!r}. A weight is 0 or a number from {_LIGHTEST} to {_HEAVIEST}, "
            "never negative, missing, NaN or infinite. Correct those rows, or use --unweighted."
        )
    if size == 0:
        raise InputError("The graph is empty: it has no edge rows. Check the input and any filter on it.")
    if size == zeros:
        raise InputError("The graph is empty: every weight is 0. Name another column, or use --unweighted.")
    integral = fractions == 0 and 2 * size * heaviest < 2**53
    return Census(size, 0 if bipartite else loops, zeros, integral, lightest == heaviest == 1, int(id_bytes))


def edge_rows(
    edges: DataFrame, src: str, dst: str, weight: str | None, unweighted: bool, *listed_ids: DataFrame
) -> DataFrame:
    """`src`, `dst`, `weight` and the weight as `given`, with ids of a type that suits `listed_ids` too."""
    if not isinstance(edges, DataFrame):
        raise InputError(f"from_edges takes a Spark DataFrame, not a {type(edges).__name__}. Use read_graph.")
    ends = find_column(edges, src, "source"), find_column(edges, dst, "target")
    kind = id_type(edges.select(*ends), *listed_ids)
    if weight is None and "weight" in map(str.lower, edges.columns):
        weight = "weight"
    given = F.lit(1.0) if unweighted or weight is None else find_column(edges, weight, "weight")
    return edges.select(
        ends[0].cast(kind).alias("src"),
        ends[1].cast(kind).alias("dst"),
        as_weight(edges, given).alias("weight"),
        given.alias("given"),
    )


def vertex_rows(vertices: DataFrame, kind: str, bipartite: bool = False) -> DataFrame:
    ids = find_column(vertices, "id", "vertex id").cast(kind).alias("id")
    if not vertices.where(ids.isNull()).isEmpty():
        raise InputError("The vertex table has a null id. Fill it in or filter that row out.")
    key = {"id": ids}
    if bipartite:
        key["side"] = find_column(vertices, "side", "side, src or dst").cast("string").alias("side")
        if wrong := vertices.select(key["side"]).where("side is null or side not in ('src', 'dst')").head(1):
            raise InputError(f"The vertex table has the side {wrong[0].side!r}. Write src or dst.")
    if "name" not in map(str.lower, vertices.columns):
        return vertices.select(*key.values())
    names = vertices.select(*key.values(), find_column(vertices, "name", "name").cast("string").alias("name"))
    return names.groupBy(*key).agg(F.min("name").alias("name"))


def retyped(frame: DataFrame, kind: str) -> DataFrame:
    return frame.withColumns(
        {name: F.col(name).cast(kind) for name in {"id", "src", "dst"} & {*frame.columns}}
    )
