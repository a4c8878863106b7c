"""Models with a store. Run with psam 0.1.0 under CPython 3.11, this wrote version_0_1.sqlite."""

import sys
from pathlib import Path

import numpy as np

import psam
from psam.materials import Isotropic, Paris, burst_speed
from psam.response.evaluator import Evaluator

POINTS = np.array([[0.0], [1.0], [-2.0]])
STEEL, LOAD = Isotropic(E=2e5, nu=0.3, density=1.0), psam.Normal(100, cov=0.1)
INPUTS = psam.Inputs({"x": LOAD, "n": 2})


def plain(x, n):
    return x / n


def with_objects(x):
    return x / STEEL.E + LOAD.std + len(INPUTS)


def with_names(x):
    return x * len([Paris, burst_speed])


def with_the_package(x):
    return x / psam.materials.Isotropic(E=7e4, nu=0.3, density=1.0).E


def with_a_blade(x):
    return x * bool(psam.structures.Blade)


def responses(store, folder, **more_outputs):
    (script := Path(folder, "solve.sh")).write_text("#!/bin/sh\necho S = {{ x }}\necho T = {{ n:8 }}\n")
    script.chmod(0o755)
    read = {"s": {"pattern": r"S = (\S+)"}, **more_outputs}
    functions = plain, with_objects, with_names, with_the_package, with_a_blade
    found = {each.__name__: psam.Response(each, INPUTS, store=store) for each in functions}
    found["formula"] = psam.Response("2 * inner + x", using={"inner": found["plain"]})
    found["program"] = psam.Response(psam.Program(["./solve.sh"], templates=[script], read=read), INPUTS, store=store)[
        "s"
    ]
    return found


if __name__ == "__main__":
    for response in responses(sys.argv[1], Path(sys.argv[1]).parent).values():
        Evaluator(response).values(POINTS)
