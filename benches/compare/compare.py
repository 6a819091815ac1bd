"""Times rankope beside its peers in one run, and prints the table of docs/performance.md."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import peers
import pyarrow.parquet

Row = tuple[str, str, str, str]
LAST_RELEASE = "6c431c1"


def printed(*command: object, folder: Path = Path()) -> dict[str, float]:
    words = [str(word) for word in command]
    done = subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, cwd=folder)
    return {name: float(value) for name, value in map(str.split, done.stdout.splitlines())}


def ours(*job: object, bench: str = "rankope/timings") -> dict[str, float]:
    """Runs one job of a package's benchmark."""
    package, name = bench.split("/")
    return printed("cargo", "bench", "--quiet", "-p", package, "--bench", name, "--", *job)


def timed(runs: int, *commands: Sequence[object]) -> list[float]:
    """The least time of each command. They take turns, so that all meet the same load."""

    def once(command: Sequence[object]) -> float:
        words = [str(word) for word in command]
        return peers.least(1, lambda: subprocess.run(words, check=True, capture_output=True))

    rounds = [[once(command) for command in commands] for _ in range(runs)]
    return [min(times) for times in zip(*rounds, strict=True)]


def span(seconds: float) -> str:
    unit, scale = ("s", 1.0) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    unit, scale = (unit, scale) if seconds >= 1e-6 else ("ns", 1e9)
    return f"{seconds * scale:.3g} {unit}"


def faster(work: str, own: float, peer: str, theirs: float) -> Row:
    ratio = theirs / own
    return (
        work,
        span(own),
        f"{peer}: {span(theirs)}",
        f"{ratio:,.{0 if ratio > 10 else 2}f}× as fast",
    )


def longer(work: str, own: float, base: str, theirs: float) -> Row:
    return work, span(own), f"{base}: {span(theirs)}", f"{own / theirs:.2f}× the time"


def against_reference(path: Path, command: Path, folder: Path, impressions: int) -> Iterator[Row]:
    reference = peers.load_reference(path)
    log, csv = reference.Log(0, n=impressions), folder / "log.csv"
    theirs = peers.least(1 if impressions > 10_000 else 3, lambda: reference.paper_ed_dr(log))
    log.write_csv(csv)

    run = [command, "evaluate", csv, "--target", "egreedy:0.2", "--threads", 1]
    paper, default = timed(5, [*run, "--preset", "paper"], run)
    calls = ours("call", impressions)
    for work, own in [
        ("Paper preset, library call", calls["paper"]),
        ("Paper preset, whole command", paper),
        ("Default job, library call", calls["default"]),
        ("Default job, whole command", default),
    ]:
        yield faster(f"{work}, {impressions:,} impressions", own, "`paper_ed_dr`", theirs)


def against_trees(shared: Path, command: Path, folder: Path) -> Iterator[Row]:
    def market(logger: str, impressions: int) -> Path:
        log = folder / f"{logger.partition(':')[0]}-{impressions}.parquet"
        timed(1, [sys.executable, "-B", shared / "market.py", log, "position", logger, impressions])
        return log

    def evaluate(log: Path, threads: int = 1) -> list[object]:
        return [command, "evaluate", log, "--threads", threads]

    for logger in ["softmax:0.15", "deterministic"]:
        log = market(logger, 50_000)
        own, theirs = timed(4, evaluate(log), [sys.executable, "-B", shared / "boosted.py", log])
        work = f"Whole command, a shop's 50,000 impressions, `{logger}`"
        yield faster(work, own, "`boosted.py`", theirs)
    theirs = peers.least(5, lambda: pyarrow.parquet.read_table(log, use_threads=False))
    read = ours(log, bench="rankope-cli/read")["read"]
    yield longer("Reading that Parquet file into the core's columns", read, "pyarrow", theirs)
    large = market("deterministic", 500_000)
    for where, flags in [("out of core", []), ("in memory", ["--memory", "4GB"])]:
        small, one, two = timed(1, evaluate(log), *(evaluate(large, n) + flags for n in (1, 2)))
        yield longer(f"500,000 impressions, {where}", one, "50,000", min(own, small))
        yield faster("The same on two threads", two, "one thread", one)


def with_portions(command: Path, folder: Path) -> Iterator[Row]:
    log = folder / "shop.csv"
    timed(1, [command, "simulate", log, "--world", "shop", "--revenue"])
    run = [command, "evaluate", log, "--threads", 1, "--memory", "1GB"]
    # The clicks are read once more, as a second outcome.
    flags = ["--column", "click=click", "--column", "y_clicks=click", "--by", "x_mobile"]
    both, neither = timed(3, run + flags, [*run, "--column", "y_revenue="])
    work = "Two outcomes and one `--by`, whole command, a shop's 50,000 impressions"
    yield longer(work, both, "neither", neither)


def kernels() -> Iterator[Row]:
    race = ours("plackett-luce")
    yield faster(
        "Plackett–Luce, 10 candidates, 5 positions", race["10x5"], "obp", peers.obp_plackett_luce()
    )
    for count in [100, 1000]:
        yield longer(
            f"Plackett–Luce, {count:,} candidates, 10 positions",
            race[f"{count}x10"],
            "10 candidates",
            race["10x10"],
        )
    slots = ours("slots")
    share = f"{slots['read'] / slots['kernel']:.0%} of its bandwidth"
    yield (
        "Slot kernel, 688 MB",
        span(slots["kernel"]),
        f"only reading: {span(slots['read'])}",
        share,
    )


def position_fit(data: Path, folder: Path) -> Iterator[Row]:
    rows = np.loadtxt(
        data / "yandex-clicks.csv", np.int64, delimiter=",", skiprows=1, usecols=(2, 4)
    )
    pages = rows.reshape(-1, 10, 2)
    for half in [0, 1]:
        pages[half::2].astype("<u8").tofile(folder / str(half))
    own = ours("position", folder / "0", folder / "1")
    theirs, reached = min(
        peers.position_em(pages[::2], pages[1::2], own["log_likelihood"]) for _ in range(3)
    )
    yield faster(
        f"`position` fit of the Yandex log, to {own['log_likelihood']:.4f}",
        own["fit"],
        f"NumPy EM, to {reached:.4f}",
        theirs,
    )


def many_items(most: int) -> Iterator[Row]:
    small, large = ours("items", most // 10), ours("items", most)
    work, own, base, ratio = longer(
        f"Default call, {most:,} items", large["call"], f"{most // 10:,}", small["call"]
    )
    yield work, own, base, f"{ratio}, {large['bytes'] / small['bytes']:.1f}× the workspace"


def long_pages(command: Path, folder: Path) -> Iterator[Row]:
    for slots in [48, 100]:
        runs = []
        for logger in ["softmax:0.15", "deterministic"]:
            log = folder / f"long-{len(runs)}.csv"
            sizes = ["-n", 5000, "--candidates", 100, "--positions", slots]
            timed(1, [command, "simulate", log, "--world", "shop", "--logger", logger, *sizes])
            runs.append([command, "evaluate", log, "--threads", 1])
        own, of_sorted = timed(2, *runs)
        work = f"Whole command, Plackett–Luce logger, 100 candidates, {slots} slots"
        yield longer(work, own, "a sorted logger", of_sorted)


def live(folder: Path) -> Iterator[Row]:
    (last := folder / "last").mkdir()
    archive = subprocess.run(["git", "archive", LAST_RELEASE], check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", last], check=True, input=archive.stdout)
    (last / "src/bin").mkdir()
    shutil.copy("benches/live.rs", last / "src/bin")
    earlier = ["cargo", "run", "--quiet", "--release", "-p", "rankope", "--bin", "live", "--"]
    for targets in [1, 8]:
        job = ["observe", 30, 10, targets, "deterministic"]
        theirs, own = printed(*earlier, *job, folder=last), ours(*job, bench="rankope/live")
        work = f"One live impression, 30 × 10, sorted, targets: {targets}"
        yield faster(work, own["observe"], "0.2.0", theirs["observe"])
    racing, of_sorted = (
        ours("observe", 200, 48, 1, logger, bench="rankope/live")["observe"]
        for logger in ["softmax", "deterministic"]
    )
    yield longer("One live impression, 200 × 48, Plackett–Luce", racing, "sorted", of_sorted)
    draw = ours("draw", 200, 48, bench="rankope/live")
    work = "A Plackett–Luce draw with propensities, 200 × 48"
    yield longer(work, draw["propensities"], "the draw alone", draw["alone"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reference", type=Path, required=True, help="beside market.py")
    parser.add_argument("--data", type=Path, required=True, help="the folder of yandex-clicks.csv")
    parser.add_argument("--command", type=Path, required=True, help="the rankope command")
    parser.add_argument("--items", type=int, default=10_000_000, help="the most distinct items")
    settings = parser.parse_args()
    print("| Work | rankope | Against | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for rows in [
            against_trees(settings.reference.parent, settings.command, folder),
            with_portions(settings.command, folder),
            against_reference(settings.reference, settings.command, folder, 4000),
            against_reference(settings.reference, settings.command, folder, 40_000),
            long_pages(settings.command, folder),
            kernels(),
            position_fit(settings.data, folder),
            live(folder),
            many_items(settings.items),
        ]:
            for row in rows:
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
