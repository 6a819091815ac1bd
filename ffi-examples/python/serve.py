import pickle

import numpy as np

import rankope

model = rankope.fit(rankope.simulate(1000, features=0).table())  # bytes(model) saves it
sums = rankope.Accumulator(model)
live, new = np.linspace(1, 0, 10), np.linspace(0, 1, 10)  # two rankers' scores for ten items

for request in range(200):
    ranking, propensities = rankope.draw(rankope.PlackettLuce(live), 5, key=request)
    clicks = ranking == request % 10  # what the user then did
    log = rankope.Log.from_lists([ranking], [clicks], candidates=10)
    sums.observe(log, logging=rankope.Logged(propensities), target=rankope.EpsilonGreedy(new))

total = sums.empty()
total.merge(pickle.loads(pickle.dumps(sums)))  # as from another process
print(total.report())
