"""How fast each size limit refuses, in a new process under a 1 GB memory cap. Files' limits are in bench_files.py."""

import subprocess
import sys
from functools import partial

from measure import cap_memory, report, timed
from past_limits import PAST_LIMITS

from lotsmith.data import InputError


def refuse(name: str) -> None:
    try:
        PAST_LIMITS[name]()
    except InputError:
        return
    sys.exit(f"{name} was not refused")


def main() -> None:
    seconds = {
        name: timed(partial(subprocess.run, [sys.executable, __file__, name], check=True, preexec_fn=cap_memory))[0]
        for name in PAST_LIMITS
    }
    times = sorted(seconds.values())
    measured = f"median {times[len(times) // 2]:.2f} s, most {times[-1]:.2f} s"
    report(f"refusing {len(times)} inputs past a limit, start-up included", measured, "about 1 s", times[-1] < 1.5)
    for name in (name for name in seconds if seconds[name] >= 1.5):
        report(name, f"{seconds[name]:.2f} s")


if __name__ == "__main__":
    refuse(sys.argv[1]) if sys.argv[1:] else main()
