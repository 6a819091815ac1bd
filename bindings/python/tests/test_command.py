"""A table gives the bits and the words that the command gives on the same log."""

import json
from dataclasses import asdict
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import rankope
from rankope._native import call, ffi
from rankope._words import in_keywords

OF_A_TABLE = {"policy", "logging", "metric", "gaps", "deepest_position", "files", "rows", "column"}
OF_A_TABLE |= {"sampled_impressions", "columns", "ignored_columns", "notes", "arms"}
OF_A_TABLE |= {"leaderboard", "reasons", "of_candidates"}


def interval(estimate):
    values = estimate if isinstance(estimate, dict) else asdict(estimate)
    return [values[key] for key in ("value", "std_error", "low", "high")]


def remarks(printed):
    """The command's words, with its flags as keywords."""
    return tuple((own["code"], in_keywords(own["message"])) for own in printed)


def assert_same_control(found, printed):
    assert (found.measured is None) == ("measured" not in printed)
    assert (found.over_control is None) == ("over_control" not in printed)
    if found.measured:
        assert interval(found.measured) == interval(printed["measured"])
    if found.over_control:
        assert asdict(found.over_control).keys() == printed["over_control"].keys()
        for key, own in asdict(found.over_control).items():
            same = interval if isinstance(own, dict) and "low" in own else lambda value: value
            assert same(own) == same(printed["over_control"][key])


def assert_same(evaluation, printed):
    assert list(evaluation) == [target["name"] for target in printed["targets"]]
    for report, target in zip(evaluation.values(), printed["targets"], strict=True):
        assert {name: interval(e) for name, e in report.estimates.items()} == {
            name: interval(e) for name, e in target["estimates"].items()
        }
        assert interval(report.lift) == interval(target["lift"])
        assert interval(report.logged) == interval(printed["logged"])
        assert interval(report.relative_lift) == interval(target["relative_lift"])
        assert asdict(report.uncertainty) == target["uncertainty"]
        assert report.ab_equivalent == target["ab_equivalent"]
        assert report.impressions_needed == target["impressions_needed"]
        assert_same_control(report, target)
        assert report.warnings == remarks(target["warnings"])
        assert [asdict(arm) for arm in report.arms] == printed.get("arms", [])
        assert report.trusted == target["trusted"]
        if len(evaluation) == 1:
            assert report.notes == remarks(printed["notes"])
        assert asdict(report.diagnostics) == target["diagnostics"]
        assert report.unavailable == target["unavailable"]
        assert (report.verdict, report.recommended) == (target["verdict"], target["recommended"])
        assert [(at.position, interval(at.target)) for at in report.positions] == [
            (at["position"], interval(at["target"])) for at in target["positions"]
        ]
    for pair in printed["differences"]:
        assert interval(evaluation.difference(pair["target"], pair["other"])) == interval(pair)


@pytest.fixture
def compare(command, tmp_path):
    def compare(frame, flags="", **settings):
        frame.to_csv(tmp_path / "log.csv", index=False)
        printed = command("evaluate", tmp_path / "log.csv", *flags.split())
        assert_same(rankope.evaluate_many(frame, **settings), printed)

    return compare


def test_defaults(compare, frame):
    compare(frame)


def test_text_ids_clusters_ties_and_features(compare, messy):
    compare(messy, "--examination attention", examination="attention")


def test_options(compare, frame):
    compare(
        frame,
        "--target softmax:2 --logging softmax:1.5 --estimator all --metric 1,0.5 --clip 3 --seed 9 "
        "--examination neighbours --weights pooled --confidence 0.9 --folds 3 --passes 20 "
        "--draws 4 --window 2",
        **{"target": "softmax:2", "logging": "softmax:1.5", "estimators": "all", "clip": 3},
        **{"metric": [1, 0.5], "seed": 9, "examination": "neighbours", "weights": "pooled"},
        **{"confidence": 0.9, "folds": 3, "passes": 20, "draws": 4, "window": 2},
    )
    compare(frame, "--preset paper --metric dcg", preset="paper", metric="dcg")
    compare(frame, "--curve 1,0.5,0.3", curve=[1, 0.5, 0.3])


def test_several_targets(compare, frame):
    frame["Target Score-New"] = -frame["target_score"]
    compare(frame)
    targets = ["new=greedy", "new=egreedy:0.1", "uniform"]
    compare(frame, " ".join(f"--target {target}" for target in targets), target=targets)


def test_other_names(compare, frame):
    names = {"impression": "Slate ID", "item": "doc_id", "click": "bought", "x_0": "hour"}
    compare(
        frame.rename(columns=names).assign(reward=7, cost=frame["item"] ** 2),
        "--column click=bought --context h*r --features cost",
        columns={"click": "bought"},
        context=["h*r"],
        features="cost",
    )


def test_no_items(compare, frame):
    scores = frame[["logging_score", "target_score"]].round()
    compare(frame.drop(columns="item").assign(**scores, f_even=frame["item"] % 2))


@pytest.mark.parametrize(("shift", "unshown"), [(-1, np.nan), (0, 0), (-1, -1)])
def test_position_zero(compare, frame, shift, unshown):
    compare(frame.assign(position=(frame["position"] + shift).fillna(unshown)))


@pytest.mark.parametrize("last", [4, 9])
def test_gaps(compare, frame, last):
    compare(frame.assign(position=frame["position"].replace(3, last)))


def test_propensities(compare, frame, world):
    scores = np.reshape(world.logging.scores, (400, 6))
    chances = np.array([rankope.reach(rankope.PlackettLuce(row), 3) for row in scores])
    shown = frame.dropna().astype({"position": int})
    shown["propensity"] = chances[shown["impression"], shown["item"], shown["position"] - 1]
    shown = shown.drop(columns=["logging_score", "target_score"])
    compare(shown.assign(target_propensity=1 / 6))
    flags, settings = (
        "--target uniform --candidates all",
        {"target": "uniform", "candidates": "all"},
    )
    compare(shown, flags, **settings)
    # A row an impression, many of them equal.
    rows = shown.assign(propensity=1 / 6, x_0=shown["x_0"].round(), f_half=shown["item"] / 2)
    compare(rows.drop(columns=["impression", "x_1"]), flags, **settings)
    with pytest.raises(rankope.InputError, match="only the items that were shown"):
        rankope.evaluate(shown, target="uniform")


@pytest.mark.parametrize("logging", ["empirical", "deterministic", "uniform"])
def test_loggers_without_columns(compare, frame, logging):
    frame["query"] = (frame["impression"] % 3).map({0: "a", 1: "b"})
    compare(frame, f"--logging {logging}", logging=logging)


def test_shuffles_swaps_grids_and_several_loggers(compare, serve):
    shuffle, swap = partial(rankope.Shuffle, top=2), partial(rankope.Swap, chance=0.3)
    flags = "--logging shuffle:2 --target swap:0.3 --grid 2"
    compare(serve(shuffle), flags, logging="shuffle:2", target="swap:0.3", grid=2)
    both, flags = serve(shuffle, swap), "--logging arm1=swap:0.3 --logging arm0=shuffle:2"
    compare(both, flags, logging={"arm1": "swap:0.3", "arm0": "shuffle:2"})
    compare(both, flags, logging=["arm1=swap:0.3", "arm0=shuffle:2"])


@pytest.mark.parametrize(
    "logger",
    [
        rankope.EpsilonGreedy,
        partial(rankope.EpsilonGreedy, epsilon=0.2),
        partial(rankope.PlackettLuce, temperature=0.15),
    ],
)
def test_inferred_loggers(compare, serve, logger):
    frame = serve(logger)
    compare(frame)
    compare(frame.assign(logging_score=frame["logging_score"] - 0.1 * frame["target_score"]))


def test_shown_items_only(compare, frame):
    compare(frame.dropna())


def test_arrow_and_parquet(command, frame, tmp_path):
    frame = frame.astype({"logging_score": "float32", "position": "Int8", "click": "boolean"})
    frame["item"] = ("item " + frame["item"].astype(str)).astype("category")
    table = pa.Table.from_pandas(frame, preserve_index=False)
    pq.write_table(table, tmp_path / "log.parquet", row_group_size=500)
    printed = command("evaluate", tmp_path / "log.parquet")
    for log in (frame, pq.read_table(tmp_path / "log.parquet"), table.to_reader()):
        assert_same(rankope.evaluate_many(log), printed)


def test_models_go_both_ways(command, messy, tmp_path):
    is_early = messy["impression"] < "visit 25"
    early, late, theirs, ours = (tmp_path / name for name in ("early", "late", "theirs", "ours"))
    messy[is_early].to_csv(early, index=False)
    messy[~is_early].to_csv(late, index=False)
    curve = command("fit", early, "--examination", "attention", "--save", theirs)["curve"]
    model = rankope.fit(messy[is_early], examination="attention")
    assert list(model.curve) == curve
    ours.write_bytes(bytes(model))
    model = rankope.Model(theirs.read_bytes())
    for path, rows in [(late, ~is_early), (early, is_early)]:
        printed = command("evaluate", path, "--model", ours)
        assert_same(rankope.evaluate_many(messy[rows], model=model), printed)
    assert "model-saw-log" in str(printed)


def test_faults_get_the_same_findings_from_each_job(compare, command, frame, tmp_path):
    clicks = frame["click"].fillna(0)
    broken = frame.assign(
        f_dwell=clicks * frame["x_0"].abs(),
        target_score=frame["logging_score"] + 9 * clicks,
        position=frame["position"].replace(3, 4),
        user_id=frame["impression"] // 2,
    )
    compare(broken)
    for job, found in [("check", rankope.check(broken)), ("fit", rankope.fit(broken))]:
        printed = command(job, tmp_path / "log.csv", code=int(job == "check"))
        assert found.warnings == remarks(printed["warnings"]) and len(found.warnings) > 0
        # Only a model that is kept is fitted a second time.
        assert {*remarks(printed["notes"])} == {n for n in found.notes if n.code != "curve-scored"}


def test_a_log_beyond_memory_is_streamed_as_the_command_streams_it(compare, frame):
    compare(frame.sort_values("impression"), "--memory 100kB", memory=100_000)


def test_flags_become_keywords():
    for flags, keywords in [
        ("pass --logging softmax:0.15.", 'pass logging="softmax:0.15".'),
        ("pass --keep f_a.b. Or --gaps foreign", 'pass keep=["f_a.b"]. Or gaps="foreign"'),
        ("`--keep x` with --column cluster=", '`--keep x` with columns={"cluster": None}'),
        ("leave out --model, or --memory to", "leave out model, or memory to"),
    ]:
        assert in_keywords(flags) == keywords


def test_an_arm_column(compare, canary):
    compare(canary)
    compare(canary.rename(columns={"arm": "lane"}), "--column arm=lane", columns={"arm": "lane"})


@pytest.mark.parametrize("has_arms", [False, True])
def test_the_json_from_c_is_the_commands(command, canary, has_arms, tmp_path):
    shop = rankope.simulate_shop(600, items=500, revenue=True).table().to_pandas()
    frame = canary if has_arms else shop
    frame = frame.assign(target_score_b=frame["target_score"] + frame["logging_score"])
    frame.to_parquet(tmp_path / "log.parquet")
    printed = command("evaluate", tmp_path / "log.parquet", "--by=x_mobile", "--estimator=all")
    sums = rankope.evaluate_many(frame, by="x_mobile", estimators="all")._accumulator
    text, length = ffi.new("char[]", 1 << 20), ffi.new("size_t *")
    call("accumulator_json", sums, len(sums), text, len(text), length)
    found = json.loads(ffi.string(text))

    def unnamed(value):
        """Without what only a table can tell, and with the numbers that C has for names."""
        if isinstance(value, dict):
            kept = {key: unnamed(own) for key, own in value.items() if key not in OF_A_TABLE}
            return {"0" if key == "revenue" else key: own for key, own in kept.items()}
        if isinstance(value, list):
            return [unnamed(own) for own in value]
        return {"target": "0", "b": "1"}.get(value, value) if isinstance(value, str) else value

    # Only a table's ledger splits an outcome by segment, and pairs two targets in it.
    for own in [printed, *printed["targets"]]:
        assert own["outcomes"]["revenue"].pop("segments")
    assert printed["differences"][0].pop("outcomes")
    assert found.pop("notes") != [] and len(found["segments"]) == 2
    assert "over_control" in found and ("measured" in found) == has_arms
    assert found == unnamed(printed)


def test_simulate(command, tmp_path):
    flags = "-n 50 --seed 4 --contexts 500 --behaviour e2 --temperature 2 --coefficients 1"
    printed = command("simulate", tmp_path / "log.csv", *flags.split())
    world = rankope.simulate(
        50, seed=4, contexts=500, behaviour="e2", temperature=2, coefficients=1
    )
    assert world.true_value == printed["true_value"]
    expected = np.genfromtxt(tmp_path / "log.csv", delimiter=",", names=True)
    for name in ("item", "position", "click", "logging_score", "target_score", "x_0", "x_4"):
        np.testing.assert_allclose(world.table()[name].to_numpy(), expected[name], rtol=1e-6)
