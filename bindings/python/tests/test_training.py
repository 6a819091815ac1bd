"""The recipe of docs/recipes.md that trains LightGBM from the rows, in a simulated shop."""

import re

import numpy as np
import pandas as pd
from conftest import CHECKOUT

import rankope

RECIPE = re.search(r"```python\n(.*?)```", (CHECKOUT / "docs/recipes.md").read_text(), re.DOTALL)[1]
CANDIDATES, CURVE = 12, 1 / np.arange(1, 9)
FEATURES = ["f_text", "f_price", "f_sales", "f_age"]


def requests(rng, count):
    """Today's ranker thinks too much of past sales, and too little of the text."""
    features = rng.normal(size=(count, CANDIDATES, 4))
    text, price, sales, age = features.transpose(2, 0, 1)
    logit = 0.8 * text - 0.3 * price**2 + 0.15 * sales + 0.3 * (age > 0) - 1.8
    scores = 0.3 * text + sales - 0.5 * age + 0.5 * rng.normal(size=text.shape)
    return features, 1 / (1 + np.exp(-logit)), scores


def clicks_of(scores, relevance):
    shown = np.argsort(-scores, axis=1)[:, : len(CURVE)]
    return (np.take_along_axis(relevance, shown, 1) @ CURVE).mean()


def test_lightgbm_gains_nearly_as_much_from_the_labels_as_from_the_true_curve(
    tmp_path, monkeypatch, seed=0
):
    monkeypatch.chdir(tmp_path)
    rng, count = np.random.default_rng(seed), 8000
    features, relevance, scores = requests(rng, count)
    ranks = np.argsort(np.argsort(-scores, axis=1), axis=1)
    is_shown, looked_at = ranks < len(CURVE), np.pad(CURVE, (0, CANDIDATES))[ranks]
    log = pd.DataFrame(features.reshape(-1, 4), columns=FEATURES).assign(
        impression=np.repeat(np.arange(count), CANDIDATES),
        item=rng.random((count, 200)).argsort(axis=1)[:, :CANDIDATES].ravel(),
        position=np.where(is_shown, ranks + 1, np.nan).ravel(),
        click=np.where(is_shown, rng.random(ranks.shape) < looked_at * relevance, np.nan).ravel(),
        logging_score=scores.ravel(),
    )
    log.to_parquet("log.parquet")
    made = {}
    exec(RECIPE, made)

    fresh, fresh_relevance, fresh_scores = requests(rng, 5000)

    def gain(ranker):
        predicted = ranker.predict(pd.DataFrame(fresh.reshape(-1, 4), columns=FEATURES))
        clicks = clicks_of(predicted.reshape(-1, CANDIDATES), fresh_relevance)
        return clicks / clicks_of(fresh_scores, fresh_relevance) - 1

    def trained_with(curve):
        rows = made["rows"]
        examination = curve[rows["position"] - 1]
        return made["train"](rows.assign(label=rows["click"] / examination, weight=examination))

    ours, true = gain(made["ranker"]), gain(trained_with(CURVE))
    plain = gain(trained_with(np.ones_like(CURVE)))
    assert ours > 0.8 * true > 0
    # Plain clicks gain something too, so the labels must also close most of the gap from those.
    assert ours - plain > 0.8 * (true - plain) > 0


def test_the_rows_are_an_arrow_table_whose_parts_sum_to_the_lift(messy):
    report = rankope.evaluate(messy, rows=True)
    rows = report.rows.to_pandas()
    source = messy.iloc[rows["line"]]
    assert len(rows) == messy["position"].count()
    for name in ("impression", "position", "click"):
        assert list(rows[name]) == list(source[name])
    assert list(rows["item"]) == list(source["item"].str.strip())
    assert np.isclose(rows["lift"].sum(), report.lift.value)
    assert rankope.evaluate(messy).rows is None
