"""How long `import psam` and `psam --help` take, beside an empty interpreter and OpenTURNS' import."""

import importlib.util
import subprocess
import sys
import time

from benchmarks.harness import Measure, conclude, seconds

TARGET = 0.3


def wall_seconds(*arguments: str) -> float:
    def start() -> None:
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    return seconds(start, repeats=7, clock=time.perf_counter)


def main() -> None:
    peer = wall_seconds("-c", "import openturns") if importlib.util.find_spec("openturns") else None
    times = {"import psam": wall_seconds("-c", "import psam"), "psam --help": wall_seconds("-m", "psam", "--help")}
    measures = [Measure(f"{name} [s]", taken, f"under {TARGET}", taken < TARGET, peer) for name, taken in times.items()]
    conclude(
        f"Start-up (Python alone takes {wall_seconds('-c', 'pass'):.3f} s; the peer is import openturns)", measures
    )


if __name__ == "__main__":
    main()
