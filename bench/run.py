"""Measure entrywise beside other solvers; write results.json, results.md and plots.

A run of some parts or cases replaces those in the saved results and keeps the rest. The exit status
is 1 if entrywise gave a wrong answer or none; a missed target is only reported.
"""

import argparse
import json
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import cases
import machine
from contest import faults
from report import CASES, SECTIONS, write_report
from sections import named
from settings import Record, Settings
from workloads import WORKLOADS

PARTS = [*WORKLOADS, *SECTIONS]
BUILD = Path(__file__).resolve().parent.parent / "build"


def parse_arguments() -> tuple[list[str], Settings, Path]:
    choices = ", ".join(["workloads", *PARTS])
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", help=f"all by default, or some of: {choices}")
    add("--only", nargs="+", default=[], metavar="CASE", help=f"some cases of {', '.join(CASES)}")
    add("--quick", action="store_true", help="small sizes, one run each")
    add("--out", type=Path, metavar="DIR", help="default: build/bench, or build/bench-quick")
    add("--repeats", type=int, help="runs of a solve that is not slow (default 3)")
    add("--limit", type=float, default=40, help="seconds for one solve by a peer (default 40)")
    add("--exhaustive", action="store_true", help="give every peer the whole limit everywhere")
    add("--seeds", type=int, help="members of each family of the zoo (default 2, or 1 if quick)")
    add("--first-seed", type=int, default=0, metavar="SEED", help="for other members of the zoo")
    add("--report", action="store_true", help="measure nothing; redraw from the saved results")
    options = parser.parse_intermixed_args()
    if unknown := set(options.parts) - {"workloads", *PARTS}:
        parser.error(f"unknown part {min(unknown)}; choose from {choices}")
    if options.repeats is None:
        options.repeats = 1 if options.quick else 3
    if options.repeats < 1 or not 0 < options.limit < math.inf:
        parser.error("--repeats and --limit must be positive and finite")
    if options.seeds is None:
        options.seeds = 1 if options.quick else 2
    if options.seeds < 1 or options.first_seed < 0:
        parser.error("--seeds must be positive, and --first-seed must not be negative")
    chosen = {*(options.parts or PARTS), *(WORKLOADS if "workloads" in options.parts else ())}
    if options.only:
        offered = {part: CASES[part] for part in CASES if part in chosen}
        names = [name for part in offered.values() for name in part]
        if unknown := set(options.only) - set(names):
            known = ", ".join(names) or f"those of {', '.join(CASES)}"
            parser.error(f"unknown case {min(unknown)}; choose from {known}")
        chosen = {part for part in offered if offered[part].keys() & options.only}
    only, seeds = tuple(options.only), (options.seeds, options.first_seed)
    return (
        [] if options.report else [name for name in PARTS if name in chosen],
        Settings(options.quick, options.repeats, options.limit, options.exhaustive, only, *seeds),
        options.out or BUILD / ("bench-quick" if options.quick else "bench"),
    )


def comparisons_in(data: object) -> Iterator[Record]:
    if isinstance(data, dict) and "solvers" in data:
        yield data
    elif isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from comparisons_in(item)


def main() -> None:
    parts, settings, out = parse_arguments()
    store = out / "results.json"
    saved = json.loads(store.read_text()) if store.exists() else {}
    if not parts and not saved:
        sys.exit(f"There are no results in {out}. Run without --report first.")
    if parts and any(entry["settings"]["quick"] != settings.quick for entry in saved.values()):
        sys.exit(f"Quick and full results would mix in {out}. Choose another --out.")
    out.mkdir(parents=True, exist_ok=True)

    fresh: Record = {}
    for name in parts:
        print(f"{name}: ", end="", flush=True)
        start = time.perf_counter()
        if name in WORKLOADS:
            fresh[name] = named.run(name, settings, fresh)
        else:
            fresh[name] = SECTIONS[name][1].run(settings)
        elapsed = time.perf_counter() - start
        print(f"{elapsed:.0f} s", flush=True)
        conditions = {"machine": machine.describe(), "settings": settings._asdict()}
        kept = saved[name]["data"] if settings.only and name in saved else {}
        saved[name] = conditions | {"elapsed": elapsed, "data": kept | fresh[name]}
        # Saved after each part and in one step, so that an interruption loses little.
        draft = store.with_suffix(".draft")
        draft.write_text(json.dumps(saved, indent=1) + "\n")
        draft.replace(store)
    write_report(saved, out)
    print(f"See {out / 'results.md'}")
    found = [
        f"{name}, n = {comparison['n']}, {fault}"
        for name, data in fresh.items()
        for comparison in comparisons_in(data)
        for fault in faults(comparison)
    ]
    found += [
        f"{part}, {name}: {fault}"
        for part in CASES
        for name, record in fresh.get(part, {}).items()
        for fault in cases.faults(record)
    ]
    if found:
        sys.exit("\n".join(found))


if __name__ == "__main__":
    main()
