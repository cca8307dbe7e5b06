"""Hits and false alarms of the check of sensor health, on real and on simulated recordings.

Run: python -m benchmarks.sensor_health [--data FOLDER] [--simulated 24] [--cost]
"""

import argparse
import os
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.sensor_faults import (
    OF_ALL,
    OF_ONE,
    diagnose,
    raw,
    real_arms,
    simulated_arm,
)
from limbdyn import InputError
from limbdyn.messages import notes_in, warnings_in
from limbdyn.sensors.health import check_sensors, check_signals
from limbdyn.sensors.read import open_source
from limbdyn.sensors.sensor import Signal
from limbdyn.sensors.settings import SignalReading

# Seeds and draws that were not looked at while the limits were set.
FIRST_SEED = 1000
WORN = ("tremor/*/*.csv", "gait/ankle-gyro/*.csv", "gait/tug-phone/*.csv")


def arm_hits(fault, arms):
    """How many injected faults are named with their cause and their sensor, and of how many."""
    hits = []
    for number, sound in enumerate(arms):
        for at, segment in enumerate(("upper_arm", "forearm", "hand") if fault in OF_ONE else [""]):
            arm = dict(sound)
            words = fault(arm, segment, np.random.default_rng([FIRST_SEED, number, at]))
            said = [text for text in diagnose(arm)[1] if words in text]
            # Of two copies, either may be named first.
            named = [text if "twice" in words else text.partition(":")[0] for text in said]
            hits.append(any(segment in text for text in named))
    return f"{sum(hits)} of {len(hits)}"


def spoiled(signal, kind, rng):
    values, start = signal.values.copy(), int(rng.uniform(0.3, 0.6) * len(signal.time))
    rows = slice(start, start + round(rng.uniform(0.5, 5) * signal.rate_hz))
    if kind == "frozen":
        values[rows] = values[start]
    elif kind == "zeros":
        values[rows] = 0
    elif kind == "placeholder":
        values[rng.integers(len(values), size=3)] = rng.choice([-9999, 9999, 32767])
    else:
        limit = np.percentile(np.abs(values).max(axis=1), rng.uniform(80, 98))
        wrapped = (values + limit) % (2 * limit) - limit
        values = wrapped if kind == "overflow" else values.clip(-limit, limit)
    return replace(signal, values=values)


def signal_hits(kind, signals):
    rng = np.random.default_rng(FIRST_SEED)
    found = [check_signals([spoiled(signal, kind, rng)])[0].faults for signal in signals]
    return f"{sum(any(fault.kind == kind for fault in own) for own in found)} of {len(found)}"


def overflows(signals):
    """How many are restored to a tenth of their peak, restored wrongly, only named, or missed."""
    rng, outcomes = np.random.default_rng(FIRST_SEED), Counter()
    for signal in signals:
        (checked,) = check_signals([spoiled(signal, "overflow", rng)])
        fault = next((fault for fault in checked.faults if fault.kind == "overflow"), None)
        if fault is None or not fault.repaired:
            outcomes["named" if fault else "missed"] += 1
        else:
            error = np.nanmax(np.abs(checked.values - signal.values))
            outcomes["restored" if error < 0.1 * np.nanmax(np.abs(signal.values)) else "wrong"] += 1
    return dict(outcomes)


def false_alarms(data):
    """Every fault found in the files of sensors under a folder, and how many files there are."""
    count, alarms = 0, []
    for path in sorted(data.rglob("*")):
        other = {"specimens", "gaitndd", "gaitpdb", "dfa", "bmclab"} & set(path.parts)
        if (
            other
            or path.suffix not in (".csv", ".txt", ".sto", ".mvnx")
            or "optical_a" in path.name
        ):
            continue
        for rate_hz in (None, 60 if "awinda" in path.parts else 100):
            try:
                held = open_source(path, SignalReading(rate=rate_hz)).contents()
            except InputError:
                continue
            checked = [*check_sensors(held.sensors, refuse=False), *check_signals(held.signals)]
            alarms += [f"{path.name}: {fault}" for each in checked for fault in each.faults]
            count += 1
            break
    return count, alarms


def cost():
    """CPU seconds for an hour of five sensors, and for a day of one, both at 100 Hz."""
    rows, arm = np.arange(360_000), simulated_arm(1, duration_s=115.0, rate_hz=100.0)
    there_and_back = np.abs((rows + 11_999) % 23_998 - 11_999)
    for segment, sensor in arm.items():
        signals = {c: np.asfortranarray(v[there_and_back]) for c, v in sensor.signals.items()}
        signals |= {"angular_velocity": None, "magnetic_field": None}
        arm[segment] = replace(sensor, time=rows / 100, **signals)
    noise = np.random.default_rng(0).normal(size=(2, 3, 8_640_000))
    day = {"accelerometer": noise[0].T + 5.6, "gyroscope": noise[1].T}
    times = np.arange(8_640_000) / 100
    signals_of_day = [Signal(kind, kind, "", times, day[kind], 100) for kind in day]
    for label, work in (
        ("an hour of five sensors", lambda: diagnose(arm)),
        ("a day of one sensor", lambda: check_signals(signals_of_day)),
    ):
        start = time.process_time()
        work()
        print(f"{label}: {time.process_time() - start:.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("LIMBDYN_TEST_DATA"))
    parser.add_argument("--simulated", type=int, default=24)
    parser.add_argument("--cost", action="store_true", help="Only time the check.")
    given = parser.parse_args()
    if given.cost:
        return cost()
    real = real_arms(given.data) if given.data else {}
    simulated = {seed: simulated_arm(FIRST_SEED + seed) for seed in range(given.simulated)}
    for label, arms in (("real", real), ("simulated", simulated)):
        for how, prepare in (("own orientations", dict), ("fused", lambda arm: raw(dict(arm)))):
            said = {name: diagnose(prepare(arm))[1] for name, arm in arms.items()}
            warned = sum(bool(warnings_in(texts)) for texts in said.values())
            noted = sum(bool(notes_in(texts)) for texts in said.values())
            print(f"Sound {label} arms, {how}: {warned} of {len(said)} warn, {noted} have a note")
            for name, texts in said.items():
                print(*(f"  {name}: {text[:90]}\n" for text in texts), sep="", end="")
    moving = [arm for name, arm in real.items() if name != "n-pose"]
    print(f"{'':28}{'real':>10}{'simulated':>12}")
    for fault in (*OF_ONE, *OF_ALL):
        hits = arm_hits(fault, moving), arm_hits(fault, simulated.values())
        print(f"{fault.__name__:28}{hits[0]:>10}{hits[1]:>12}", flush=True)
    if given.data:
        count, alarms = false_alarms(given.data)
        print(f"{len(alarms)} faults in {count} real files", *alarms, sep="\n  ")
        paths = [path for pattern in WORN for path in sorted(given.data.glob(pattern))]
        signals = [signal for path in paths for signal in open_source(path).contents().signals]
        for kind in ("frozen", "zeros", "placeholder", "clipping"):
            print(f"{kind} in one real signal: {signal_hits(kind, signals)}")
        gyroscopes = [signal for signal in signals if signal.kind == "gyroscope"]
        print(f"overflow in one real gyroscope: {overflows(gyroscopes)}")


if __name__ == "__main__":
    main()
