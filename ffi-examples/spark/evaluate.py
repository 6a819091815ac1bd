import sys

from rankope.spark import accumulate

parquet = sys.argv[1]  # a path; a DataFrame serves too
print(accumulate(parquet, target="egreedy:0.2").report())
