import rankope

world = rankope.simulate(2000)
table = world.table()  # an Arrow table with a row per candidate; a pandas one serves too

report = rankope.evaluate(table, target="egreedy:0.2")
print(report)
print(f"estimate {report.value}, truth {world.true_value:.4g}")
