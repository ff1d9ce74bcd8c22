"""gene-centric in PySpark, with the same bytes: gene_centric.py OUT FILE..."""

import sys
from functools import reduce

from pyspark.sql import DataFrame, SparkSession, functions as f

out, *paths = sys.argv[1:]
spark = (
    SparkSession.builder.master("local[*]")
    .config("spark.ui.enabled", "false")
    .config("spark.driver.memory", "4g")
    .config("spark.driver.bindAddress", "127.0.0.1")
    .getOrCreate()
)


def observations(number, path):
    rows = spark.read.csv(path, sep="\t", header=True).fillna("")
    others = [name for name in rows.columns if name not in ("gene", "sample")]
    return rows.select(
        "gene",
        "sample",
        f.struct(
            f.lit(number).alias("file"),
            f.monotonically_increasing_id().alias("row"),
            f.to_json(f.struct(*others)).alias("json"),
        ).alias("extra"),
    )


def joined(column):
    return f.array_join(f.sort_array(f.collect_list(column)).getField("json"), ",")


rows = reduce(DataFrame.union, (observations(*file) for file in enumerate(paths)))
samples = rows.groupBy("gene", "sample").agg(
    f.format_string('{"sample":"%s","extras":[%s]}', f.col("sample"), joined("extra")).alias("json")
)
genes = samples.groupBy("gene").agg(
    f.format_string('{"gene":"%s","samples":[%s]}', f.col("gene"), joined(f.struct("sample", "json"))).alias("json")
)
genes.select("json").write.mode("overwrite").text(out)
spark.stop()
