#!/usr/bin/env python3
"""Print the tables of docs/fidelity.md: both methods on each file of real events, as Markdown."""

import argparse
import gzip
import json
import subprocess
import tempfile
from pathlib import Path

METHODS = ("paper", "burst")

# Each measure's key in `motifd compare --json`, its name, and the decimals shown.
MEASURES = (
    ("ratio_events", "events, ratio", 3),
    ("ratio_edges", "edges, ratio", 3),
    ("ratio_nodes", "nodes, ratio", 3),
    ("ratio_hot_key_share", "hot-key share, ratio", 3),
    ("ks_in_degree", "KS in-degree", 3),
    ("ks_out_degree", "KS out-degree", 3),
    ("ks_iet", "KS inter-event time", 3),
    ("ks_timestamp", "KS timestamp", 3),
    ("msre_2", "MSRE, 2 events", 4),
    ("msre_3", "MSRE, 3 events", 4),
    ("msre_4", "MSRE, 4 events", 4),
    ("spectrum_3", "3-event spectrum distance", 3),
    ("copied_events", "real events copied", 3),
    ("copied_edges", "edges that are real", 3),
)

# Those that have a form for sources and one for targets are given by the worse.
LOAD = ("cache", "gap", "lifespan", "ratio_active", "ratio_hot_peak", "ratio_peak_rate", "clock")
LOAD_COLUMNS = (*LOAD, "spectrum_3", "copied_events", "copied_edges")

# From the KS and MSRE tables of Liu and Sarıyüce, KDD 2023.
PUBLISHED_KEYS = ("ks_in_degree", "ks_out_degree", "ks_iet", "ks_timestamp", "msre_2", "msre_3", "msre_4")
PUBLISHED = {
    "CollegeMsg": (0.075, 0.195, 0.096, 0.078, 0.004, 0.001, 0.035),
    "email-Eu-star": (0.113, 0.080, 0.121, 0.011, 0.070, 0.152, 0.230),
}


def edges(path: Path) -> set[tuple[str, ...]]:
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as lines:
        return {tuple(line.split()[:2]) for line in lines}


def measure(motifd: str, scorer: list[str], real: Path, method: str, seeds: int, more: list[str]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        runs = [Path(folder, f"{seed}.txt") for seed in range(1, seeds + 1)]
        for run in runs:
            flags = ["--method", method, "--seed", run.stem, "--ids", "keep", "--format", "edges", *more]
            subprocess.run([motifd, "generate", "--fit", real, *flags, "-o", run], check=True)
        scores: dict[str, float] = json.loads(subprocess.check_output([*scorer, real, *runs, "--json"]))
        known = edges(real)
        scores["copied_edges"] = sum(len(made & known) / len(made) for made in map(edges, runs)) / seeds
        return scores


def table(name: str, scores: list[dict[str, float]]) -> str:
    headings = [f"method `{method}`" for method in METHODS]
    columns = [[f"{score[key]:.{decimals}f}" for key, _, decimals in MEASURES] for score in scores]
    if name in PUBLISHED:
        published = dict(zip(PUBLISHED_KEYS, PUBLISHED[name], strict=True))
        headings.insert(0, "published")
        columns.insert(0, [f"{published[key]:.3f}" if key in published else "" for key, _, _ in MEASURES])
    rows = [[name, *headings], ["---"] + ["---:"] * len(headings)]
    rows += [[label, *cells] for (_, label, _), *cells in zip(MEASURES, *columns, strict=True)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def load_row(name: str, scores: dict[str, float]) -> str:
    def worse(key: str) -> float:
        forms = (scores[form] for form in (key, f"{key}_source", f"{key}_target") if form in scores)
        return max(forms, key=lambda value: abs(value - key.startswith("ratio")))

    return f"| {name} | {' | '.join(f'{worse(key):.3f}' for key in LOAD_COLUMNS)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="rows of `source target seconds`, gzip allowed")
    parser.add_argument("--motifd", default="target/release/motifd", help="the binary (default: %(default)s)")
    parser.add_argument("--seeds", type=int, default=5, help="runs to average (default: %(default)s)")
    parser.add_argument("--scorer", help="a program to use in place of `motifd compare`, with the same JSON keys")
    parser.add_argument("--load", action="store_true", help="print a row of the load under `burst` for each file")
    parser.add_argument("--sample", help="fit this share of the sources, such as 1/4")
    args = parser.parse_args()
    more = ["--sample", args.sample] if args.sample else []
    scorer = [args.scorer] if args.scorer else [args.motifd, "compare"]
    if args.load:
        print(f"| Events | {' | '.join(f'`{key}`' for key in LOAD_COLUMNS)} |\n| --- |{' ---: |' * len(LOAD_COLUMNS)}")
    for real in args.files:
        if args.load:
            print(
                load_row(real.name.split(".")[0], measure(args.motifd, scorer, real, "burst", args.seeds, more)),
                flush=True,
            )
            continue
        scores = [measure(args.motifd, scorer, real, method, args.seeds, more) for method in METHODS]
        print(table(real.name.split(".")[0], scores), flush=True)


if __name__ == "__main__":
    main()
