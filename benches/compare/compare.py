"""Times rankope beside its peers in one run, and prints the table of docs/performance.md."""

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import peers

Row = tuple[str, str, str, str]


def ours(*job: object) -> dict[str, float]:
    """Runs one job of benches/timings.rs."""
    command = [
        "cargo",
        "bench",
        "--quiet",
        "-p",
        "rankope",
        "--bench",
        "timings",
        "--",
        *map(str, job),
    ]
    lines = subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True
    ).stdout.splitlines()
    return {name: float(value) for name, value in map(str.split, lines)}


def span(seconds: float) -> str:
    unit, scale = ("s", 1.0) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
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

    def whole(*flags: str) -> float:
        run = [
            str(command),
            "evaluate",
            str(csv),
            "--target",
            "egreedy:0.2",
            "--threads",
            "1",
            *flags,
        ]
        return peers.least(5, lambda: subprocess.run(run, check=True, capture_output=True))

    calls = ours("call", impressions)
    for work, own in [
        ("Paper preset, library call", calls["paper"]),
        ("Paper preset, whole command", whole("--preset", "paper")),
        ("Default job, library call", calls["default"]),
        ("Default job, whole command", whole()),
    ]:
        yield faster(f"{work}, {impressions:,} impressions", own, "`paper_ed_dr`", theirs)


def with_portions(command: Path, folder: Path) -> Iterator[Row]:
    log = folder / "shop.csv"
    simulate = ["simulate", log, "--world", "shop", "--revenue"]
    subprocess.run([command, *simulate], check=True, capture_output=True)

    def whole(*flags: str) -> float:
        run = [command, "evaluate", log, "--threads", "1", *flags]
        return peers.least(3, lambda: subprocess.run(run, check=True, capture_output=True))

    # The clicks are read once more, as a second outcome.
    both = ["--column", "click=click", "--column", "y_clicks=click", "--by", "x_mobile"]
    work = "Two outcomes and one `--by`, whole command, a shop's 50,000 impressions"
    yield longer(work, whole(*both), "neither", whole("--column", "y_revenue="))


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


def scaling(most_items: int) -> Iterator[Row]:
    def grown(
        work: str, large: dict[str, float], base: str, small: dict[str, float], key: str
    ) -> Row:
        *cells, ratio = longer(work, large[key], base, small[key])
        return (
            cells[0],
            cells[1],
            cells[2],
            f"{ratio}, {large['bytes'] / small['bytes']:.1f}× the workspace",
        )

    small, large = ours("threads", 40_000), ours("threads", 400_000)
    yield faster(
        "Default call, 400,000 impressions, two threads", large["2"], "one thread", large["1"]
    )
    *cells, _, ratio = grown("Default call, 400,000 impressions", large, "40,000", small, "1")
    yield (cells[0], cells[1], "40,000, above", ratio)
    small, large = ours("items", most_items // 10), ours("items", most_items)
    yield grown(
        f"Default call, {most_items:,} items", large, f"{most_items // 10:,}", small, "call"
    )
    live = ours("live")
    yield longer(
        f"One live impression, median (99th percentile {span(live['p99'])})",
        live["median"],
        "its share of a batch",
        live["batch"],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reference", type=Path, required=True, help="reference.py")
    parser.add_argument("--data", type=Path, required=True, help="the folder of yandex-clicks.csv")
    parser.add_argument("--command", type=Path, required=True, help="the rankope command")
    parser.add_argument("--items", type=int, default=10_000_000, help="the most distinct items")
    settings = parser.parse_args()
    print("| Work | rankope | Against | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for rows in [
            against_reference(settings.reference, settings.command, folder, 4000),
            against_reference(settings.reference, settings.command, folder, 40_000),
            with_portions(settings.command, folder),
            kernels(),
            position_fit(settings.data, folder),
            scaling(settings.items),
        ]:
            for row in rows:
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
