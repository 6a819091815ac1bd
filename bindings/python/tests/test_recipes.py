"""The SQL of docs/recipes.md turns each system's events back into the log that they came from."""

import json
import re
from itertools import cycle
from pathlib import Path

import duckdb
import pytest
from conftest import CHECKOUT

PAGE = (CHECKOUT / "docs/recipes.md").read_text()
RECIPES = re.findall(r"```sql\n(.*?)```\s+```sh\nrankope (.*?)\n", PAGE, re.DOTALL)


def write(name, events):
    Path(name).write_text("".join(json.dumps(event) + "\n" for event in events))


def user_behavior_insights(pages):
    def event(action, page, item):
        attributes = {"object": {"object_id": item}, "position": {"ordinal": 1}}
        return {"action_name": action, "query_id": page["id"], "event_attributes": attributes}

    keys = cycle(["query_response_hit_ids", "query_response_object_ids"])
    queries = [{"query_id": p["id"], "client_id": p["user"], next(keys): p["items"]} for p in pages]
    write("ubi_queries.jsonl", [*queries, {"query_id": "nothing found"}])
    clicks = [event("click", page, item) for page in pages for item in page["clicked"] * 2]
    hovers = [event("hover", page, page["items"][0]) for page in pages]
    write("ubi_events.jsonl", [*clicks, *hovers, event("click", pages[0], "no such result")])
    return 1 / (1 + len(clicks) / 2)


def metarank(pages):
    def interaction(kind, page, item):
        return {
            "event": "interaction",
            "id": "e",
            "ranking": page["id"],
            "type": kind,
            "item": item,
        }

    events = [{"event": "item", "id": "i", "item": "1", "fields": [{"name": "a", "value": [1]}]}]
    for page in pages:
        items = [{"id": item, "relevancy": 1.0} for item in page["items"]]
        events.append({"event": "ranking", "id": page["id"], "user": page["user"], "items": items})
        events += [interaction("click", page, item) for item in page["clicked"] * 2]
        events.append(interaction("purchase", page, page["items"][0]))
    write("events.jsonl", events)


@pytest.mark.parametrize(("recipe", "export"), [(0, user_behavior_insights), (1, metarank)])
def test_a_recipe_gives_the_log(recipe, export, frame, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = frame.dropna().sort_values("position").astype({"impression": str, "item": str})
    shown = shown[["impression", "item", "position", "click", "target_score"]]
    shown["cluster"] = "user " + shown["impression"].str[:2]
    shown[["impression", "item", "target_score"]].to_parquet("scores.parquet", index=False)
    lost = export(
        [
            {
                "id": id,
                "user": rows["cluster"].iloc[0],
                "items": list(rows["item"]),
                "clicked": list(rows["item"][rows["click"] == 1]),
            }
            for id, rows in shown.groupby("impression")
        ]
    )
    sql, line = RECIPES[recipe]
    reported = duckdb.connect().execute(sql).fetchone()
    assert lost is None or reported == pytest.approx((lost,))
    quick = ["--estimator", "iips", "--column", "query="]
    found = command(*line.split(), *quick)
    shown.to_parquet("log.parquet", index=False)
    expected = command(*line.split(), *quick)
    for key in ("impressions", "clicks", "lift", "logged"):
        assert found[key] == expected[key], key
