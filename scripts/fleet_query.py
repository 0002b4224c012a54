"""The fleet's most called functions, from a folder of Parquet files: fleet_query.py duckdb|spark FOLDER."""

import sys
from collections.abc import Sequence

QUERY = """
    SELECT "concept:name" AS name, count(*) AS calls, count(DISTINCT "case:bxes:run") AS runs
    FROM events WHERE "lifecycle:transition" = 'start'
    GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10
"""


def in_duckdb(folder: str) -> Sequence[Sequence[object]]:
    import duckdb

    duckdb.read_parquet(f"{folder}/*.parquet", union_by_name=True).create_view("events")
    return duckdb.execute(QUERY).fetchall()


def in_spark(folder: str) -> Sequence[Sequence[object]]:
    from pyspark.sql import SparkSession  # type: ignore[import-not-found, unused-ignore]

    builder = SparkSession.builder.config("spark.sql.ansi.enabled", "true")
    spark = builder.config("spark.sql.ansi.doubleQuotedIdentifiers", "true").getOrCreate()
    spark.read.option("mergeSchema", "true").parquet(folder).createOrReplaceTempView("events")
    rows: Sequence[Sequence[object]] = spark.sql(QUERY).collect()
    return rows


if __name__ == "__main__":
    for row in {"duckdb": in_duckdb, "spark": in_spark}[sys.argv[1]](sys.argv[2]):
        print(*row, sep="\t")
