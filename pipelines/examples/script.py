"""Summarise how close simulated extinction times come to an exponential distribution.

Usage: script.py SAMPLES.csv SUMMARY.csv
"""

import csv
import math
import statistics
import sys
from collections import defaultdict


def main(samples: str, summary: str) -> None:
    times: defaultdict[str, list[float]] = defaultdict(list)
    with open(samples, newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            times[row["g"]].append(float(row["time"]))

    with open(summary, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["g", "outlasting", "std_error"])
        for g, values in times.items():
            mean = statistics.fmean(values)
            share = sum(time > 2 * mean for time in values) / len(values)
            writer.writerow([g, share, math.sqrt(share * (1 - share) / len(values))])


if __name__ == "__main__":
    main(*sys.argv[1:])
