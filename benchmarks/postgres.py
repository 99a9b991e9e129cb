"""PostgreSQL as storage: faults, and the speed of ask and tell beside Optuna's TPE.

    python benchmarks/postgres.py faults [--processes 16] [--trials 2000]
    python benchmarks/postgres.py speed [--processes 1 16] [--trials 500] [--rounds 3]

Each starts its own server from Debian's package, with its default, durable settings. The workers
are forked from one process that has imported and compiled all that they need.
"""

import argparse
import json
import logging
import multiprocessing
import os
import random
import signal
import statistics
import sys
import tempfile
import time
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import spotlite as sl

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.loop.storage.server import Server

FORK = multiprocessing.get_context("fork")
NAMES = [f"x{k}" for k in range(5)]
SPACE = {name: sl.Float(-5, 5) for name in NAMES}


def objective(params):
    x = [params[name] for name in NAMES]
    return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))


def spawn(target, *arguments):
    (process := FORK.Process(target=target, args=arguments)).start()
    return process


def work(url, trials, folder, seconds):
    """Runs the study, and logs each attempt's start and end, and that its result was committed."""
    pid, attempts = os.getpid(), []
    file = os.open(folder / f"{pid}.log", os.O_WRONLY | os.O_CREAT | os.O_APPEND)

    def log(event, **more):
        entry = {"event": event, "attempt": attempts[-1], "pid": pid, "time": time.monotonic()}
        os.write(file, f"{json.dumps(entry | more)}\n".encode())

    def evaluate(params):
        attempts.append(f"{pid}-{len(attempts)}")
        log("start", point=list(params.values()))
        if (folder / f"{pid}.freeze").exists():
            (folder / f"{pid}.freeze").unlink()
            os.kill(pid, signal.SIGSTOP)
        time.sleep(random.uniform(0, 2 * seconds))
        log("end", value=(value := objective(params)))
        return sl.Outcome(value, info=attempts[-1])

    options = {"max_evals": trials, "storage": url, "seed": 0, "progress": False}
    sl.minimize(evaluate, SPACE, callback=lambda result: log("told"), **options)


def run_with_faults(server, folder, processes, trials, kills, lease, seconds):
    """Returns the study's URL, and for each harmed process the time at which it was harmed."""
    url, rng = server.url(lease=lease), random.Random(0)
    workers = [spawn(work, url, trials, folder, seconds) for _ in range(processes)]
    plan = [(rng.uniform(0.02, 0.95), "kill") for _ in range(kills)]
    harmed, frozen = {}, None

    def events():
        return [each for path in folder.glob("*.log") for each in read_log(path)]

    def told():
        return sum(path.read_text().count('"told"') for path in folder.glob("*.log"))

    def thaw_if_replaced():
        """The frozen process wakes once another has started on its point."""
        if not frozen or (folder / f"{frozen.pid}.freeze").exists():
            return frozen
        last = read_log(folder / f"{frozen.pid}.log")[-1]
        harmed[frozen.pid] = last["time"]
        if sum(each.get("point") == last["point"] for each in events()) < 2:
            return frozen
        os.kill(frozen.pid, signal.SIGCONT)
        return None

    try:
        spared = None
        for share, fault in sorted([*plan, (0.2, "freeze"), (0.6, "restart")]):
            while told() < share * trials and any(each.is_alive() for each in workers):
                frozen = thaw_if_replaced()
                time.sleep(0.1)
            victim = rng.choice([each for each in workers if each is not spared])
            if fault == "kill":
                harmed[victim.pid] = time.monotonic()
                victim.kill()
                victim.join()
                workers[workers.index(victim)] = spawn(work, url, trials, folder, seconds)
            elif fault == "freeze":
                frozen = spared = victim
                (folder / f"{victim.pid}.freeze").touch()
            else:
                server.stop()
                time.sleep(1.5 * lease)  # so that every lease runs out meanwhile
                server.start()
        while frozen and frozen.is_alive():
            frozen = thaw_if_replaced()
            time.sleep(0.1)
        for each in workers:
            each.join()
        assert [each.exitcode for each in workers] == [0] * processes
    finally:
        for each in workers:
            each.kill()
    return url, harmed


def read_log(path):
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]]


def audit(url, folder, harmed, trials):
    """Compares the workers' logs with the study. Returns the counts, and those that must be 0."""
    attempts = defaultdict(dict)
    for path in folder.glob("*.log"):
        for entry in read_log(path):
            attempts[entry["attempt"]] |= entry | {entry["event"]: entry["time"]}
    table = (result := sl.load_study(url).result()).trials
    rows = table[table["info"].notna()]
    stored = {row.info: (row.value, [getattr(row, n) for n in NAMES]) for row in rows.itertuples()}
    told = {key: (each["value"], each["point"]) for key, each in attempts.items() if "told" in each}
    by_point = defaultdict(list)
    for each in sorted(attempts.values(), key=lambda each: each["start"]):
        by_point[tuple(each["point"])].append(each)
    repeats = [pair for group in by_point.values() for pair in pairwise(group)]

    def was_harmed_during(first, second):
        """Whether the first attempt's worker was killed or frozen, between the two starts."""
        when = harmed.get(first["pid"], float("inf"))
        return first["start"] <= when < min(second["start"], first.get("told", float("inf")))

    counted = table[table["state"].isin(["complete", "failed"])]
    counts = {
        "attempts": len(attempts),
        "told": len(told),
        "run again": len(repeats),
        **Counter(table["state"]),
    }
    faults = {
        "told results lost": sum(stored.get(key) != each for key, each in told.items()),
        "counted twice": int(counted.duplicated(NAMES).sum()) + len(rows) - len(stored),
        "given to two live workers": sum(not was_harmed_during(*pair) for pair in repeats),
        "off the budget": abs(result.nfev - trials),
    }
    return counts, faults


def faults(options):
    with Server() as server, tempfile.TemporaryDirectory() as name:
        began, size = time.monotonic(), (options.processes, options.trials, options.kills)
        url, harmed = run_with_faults(server, Path(name), *size, options.lease, options.seconds)
        counts, found = audit(url, Path(name), harmed, options.trials)
    print(f"{options.kills} kills, a freeze and a crash in {time.monotonic() - began:.0f} s")
    for name, count in (counts | found).items():
        print(f"{name:>26}  {count}")
    sys.exit(any(found.values()))


def spotlite_step(server, name, seed):
    optimizer = sl.Optimizer(SPACE, storage=server.url(study=name), seed=0)

    def step():
        trial = optimizer.ask()
        optimizer.tell(trial, objective(trial.params))

    return step


def optuna_step(server, name, seed):
    import optuna

    url = server.address().replace("postgresql:", "postgresql+psycopg:")
    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(storage=url, study_name=name, sampler=sampler, load_if_exists=True)

    def step():
        trial = study.ask()
        study.tell(trial, objective({name: trial.suggest_float(name, -5, 5) for name in NAMES}))

    return step


def trials_per_second(server, make_step, name, processes, trials):
    """From when all processes have opened the study until the last has told its share."""
    barrier = FORK.Barrier(processes + 1, timeout=1800)

    def loop(seed):
        step = make_step(server, name, seed)
        barrier.wait()
        for _ in range(seed, trials, processes):
            step()
        barrier.wait()

    spawn(make_step, server, name, 0).join()
    workers = [spawn(loop, seed) for seed in range(processes)]
    barrier.wait()
    began = time.perf_counter()
    barrier.wait()
    seconds = time.perf_counter() - began
    for each in workers:
        each.join()
    return trials / seconds


def speed(options):
    import optuna

    optuna.logging.set_verbosity(logging.ERROR)
    steps = {"spotlite": spotlite_step, "optuna": optuna_step}
    with Server() as server:
        spawn(optuna_step, server, "tables", 0).join()
        optuna.storages.RDBStorage("sqlite://")  # imports what each worker would have to
        for processes in options.processes:
            rates = defaultdict(list)
            for turn in range(options.rounds):
                for tool in sorted(steps, reverse=turn % 2):
                    size = f"{tool}-{processes}-{turn}", processes, options.trials
                    rates[tool].append(trials_per_second(server, steps[tool], *size))
            ours, theirs = (statistics.median(rates[tool]) for tool in steps)
            each = {tool: [round(rate, 1) for rate in rates[tool]] for tool in steps}
            print(f"{processes:>2} processes: {ours / theirs:.2f} times. Trials a second: {each}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    (command := commands.add_parser("faults")).set_defaults(run=faults)
    command.add_argument("--processes", type=int, default=16)
    command.add_argument("--trials", type=int, default=2000)
    command.add_argument("--kills", type=int, default=30)
    command.add_argument("--lease", type=float, default=4.0)
    command.add_argument("--seconds", type=float, default=0.2, help="the mean length of a trial")
    (command := commands.add_parser("speed")).set_defaults(run=speed)
    command.add_argument("--processes", type=int, nargs="+", default=[1, 16])
    command.add_argument("--trials", type=int, default=500)
    command.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    sl.minimize(objective, SPACE, max_evals=150, seed=1, progress=False)
    options.run(options)


if __name__ == "__main__":
    main()
