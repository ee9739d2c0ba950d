"""Seconds and peak memory of a cold `qka estimate`, beside importing Qualtran alone."""

import os
import subprocess
import sys
import time

QKA = ["-m", "qka_bloqs", "estimate"]
RUNS = {
    "import Qualtran": ["-c", "import qualtran.bloqs.block_encoding"],
    "state, 2^30 modes, paper": [*QKA, "kitaev-wire", "--route", "paper"],
    "state, 2^30 modes": [*QKA, "kitaev-wire"],
    "state, 2^200 modes": [*QKA, "kitaev-wire", "--set", "size=2^200"],
    "heat, 2^30 modes": [*QKA, "kitaev-wire-heat"],
    "heat, 2^200 modes, time 1e9, error 1e-15": [
        *QKA,
        "kitaev-wire-heat",
        *("--set=size=2^200", "--set=time=1e9", "--set=error=1e-15"),
    ],
}


def measure(arguments):
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


if __name__ == "__main__":
    print("| Run | Seconds | MB |\n|---|--:|--:|")
    for name, arguments in RUNS.items():
        seconds, megabytes = min(measure(arguments) for _ in range(3))
        print(f"| {name} | {seconds:.1f} | {megabytes:.0f} |")
