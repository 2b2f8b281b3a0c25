import csv
import statistics
import sys

groups: dict[str, list[float]] = {}
with open(sys.argv[1], newline="") as file:
    for row in csv.DictReader(file):
        groups.setdefault(row["region"], []).append(float(row["latency"]))
for region, times in sorted(groups.items()):
    mean, median, stdev = statistics.mean(times), statistics.median(times), statistics.stdev(times)
    print(f"{region} {len(times)} {mean:.4f} {median:.4f} {stdev:.4f}")
