#!/usr/bin/env python3
"""Print the hit ratios of a real Redis, capped with an LRU policy, under real, synthetic and shuffled events."""

import argparse
import contextlib
import gzip
import random
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

ROLES = ("source", "target")

# The capacities tried, as shares of the distinct keys.
SIZES = (0.02, 0.1, 0.3)

# Large, so that the keys' own overhead and the client's buffers matter little.
VALUE_BYTES = 16_000

Rows = list[list[str]]


class Cache:
    """A Redis of its own on a Unix socket, which is filled on each miss."""

    def __init__(self, socket: Path, capacity: int) -> None:
        self.client = ["redis-cli", "-s", str(socket)]
        self.ask("SETRANGE", "probe", str(VALUE_BYTES), "x")
        each = int(self.ask("MEMORY", "USAGE", "probe"))
        self.ask("DEL", "probe")
        self.ask("CONFIG", "SET", "maxmemory", str(self.figure("used_memory") + capacity * each))
        self.ask("CONFIG", "RESETSTAT")
        self.feed = subprocess.Popen(self.client, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True)

    def ask(self, *command: str) -> str:
        return subprocess.check_output([*self.client, *command], text=True)

    def figure(self, name: str) -> int:
        lines = (line.partition(":") for line in self.ask("INFO").splitlines())
        return next(int(value) for key, _, value in lines if key == name)

    def use(self, keys: list[str]) -> None:
        assert self.feed.stdin
        self.feed.stdin.writelines(f"STRLEN {key}\nSETRANGE {key} {VALUE_BYTES} x\n" for key in keys)
        self.feed.stdin.flush()

    def hit_ratio(self) -> float:
        self.feed.communicate()
        hits = self.figure("keyspace_hits")
        return hits / (hits + self.figure("keyspace_misses"))


@contextlib.contextmanager
def redis(capacity: int) -> Iterator[Cache]:
    with tempfile.TemporaryDirectory() as folder:
        socket = Path(folder, "socket")
        flags = ["--port", "0", "--unixsocket", str(socket), "--save", "", "--maxmemory-policy", "allkeys-lru"]
        with subprocess.Popen(["redis-server", *flags], cwd=folder, stdout=subprocess.DEVNULL) as server:
            try:
                while not socket.exists() and server.poll() is None:
                    time.sleep(0.02)
                yield Cache(socket, capacity)
            finally:
                server.terminate()


def in_time_order(text: str) -> Rows:
    """Events of one time are put in a random order."""
    rows = [line.split() for line in text.splitlines()]
    random.Random(0).shuffle(rows)
    return sorted(rows, key=lambda row: float(row[2]))


def measure(motifd: str, path: Path, seconds: int) -> None:
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
        real = in_time_order(file.read())
    synthetic = in_time_order(subprocess.check_output([motifd, "generate", "--fit", path, "--seed", "1"], text=True))
    streams = (real, synthetic, random.Random(0).sample(real, len(real)))
    with contextlib.ExitStack() as stack:
        trials = []
        for column, role in enumerate(ROLES):
            for size in SIZES:
                capacity = round(size * len({row[column] for row in real}))
                trials.append((column, role, capacity, [stack.enter_context(redis(capacity)) for _ in streams]))
        # Redis ages its keys by the second, so the events are spread over many.
        steps, began = 10 * seconds, time.monotonic()
        for step in range(steps):
            time.sleep(max(0.0, began + step / 10 - time.monotonic()))
            for column, _, _, caches in trials:
                for rows, cache in zip(streams, caches, strict=True):
                    due = rows[step * len(rows) // steps : (step + 1) * len(rows) // steps]
                    cache.use([row[column] for row in due])
        for _, role, capacity, caches in trials:
            ratios = " | ".join(f"{100 * cache.hit_ratio():.1f}" for cache in caches)
            print(f"| {path.name.split('.')[0]}, by {role} | {capacity} | {ratios} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="rows of `source target seconds`, gzip allowed")
    parser.add_argument("--motifd", default="target/release/motifd", help="the binary (default: %(default)s)")
    parser.add_argument("--seconds", type=int, default=120, help="the length of each run (default: %(default)s)")
    args = parser.parse_args()
    print("| Events | Keys held | Real | `burst` | Shuffled |\n| --- | ---: | ---: | ---: | ---: |")
    for path in args.files:
        measure(args.motifd, path, args.seconds)


if __name__ == "__main__":
    main()
