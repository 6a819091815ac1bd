"""Run where only the package and polars are installed: it evaluates a polars table."""

import polars as pl

import rankope

world = rankope.simulate(300, contexts=100, items=6, positions=3)
frame = pl.from_arrow(world.table())
report = rankope.evaluate(frame, target="egreedy:0.2")
assert report.impressions == 300 and report.clicks == frame["click"].sum(), report
assert report.value.low < world.true_value < report.value.high, report
print(f"rankope {rankope.__version__} evaluated a polars table: {report.value}")
