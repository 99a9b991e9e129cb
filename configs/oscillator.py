"""Simulates a controller that brings a mass to rest, and prints the cost as its last line."""

import argparse
import json
from pathlib import Path

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--damping", type=float, required=True)
parser.add_argument("--gain", type=float, required=True)
parser.add_argument("--out", type=Path, required=True)
args = parser.parse_args()

position, speed, cost, step, path = 1.0, 0.0, 0.0, 0.002, []
for _ in range(10_000):
    force = -args.gain * position - args.damping * speed
    speed += step * force
    position += step * speed
    cost += step * (position**2 + 0.01 * force**2)
    path.append(position)

(args.out / "path.json").write_text(json.dumps(path[::50]), encoding="utf-8")
print(json.dumps({"value": cost, "info": {"overshoot": max(-min(path), 0)}}))
