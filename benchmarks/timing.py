import os
import subprocess
import sys
import time

# A process's peak memory counts from its fork, so a small parent starts the command and measures it.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6)
"""


def best_s(job, rounds=5):
    """The least of several timings, which other work on the machine disturbs least."""
    times = []
    for _ in range(rounds):
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return min(times)


def whole_process(*arguments):
    """Seconds and peak megabytes of one fixd command."""
    command = sys.executable, "-c", _MEASURE, sys.executable, "-m", "fixd", *map(str, arguments)
    return tuple(map(float, subprocess.check_output(command).split()))


def resident_mb(pid):
    with open(f"/proc/{pid}/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def cpu_s(pid):
    with open(f"/proc/{pid}/stat") as file:
        return sum(map(int, file.read().rpartition(")")[2].split()[11:13])) / os.sysconf("SC_CLK_TCK")
