"""Runs each benchmark in a fresh process, confined to the cores that it is meant to have."""

import argparse
import importlib
import subprocess
import sys

from benchmarks.harness import confine, setting

# name -> (module, cores)
BENCHMARKS = {
    "batch": ("fitting", 1),
    "counts": ("fitting", 1),
    "table": ("fitting", 1),
    "bootstrap": ("fitting", 1),
    "survreg": ("regression", 1),
    "rows": ("regression", 2),
    "bayes": ("studies", 1),
    "progressive": ("studies", 1),
    "typed": ("studies", 2),
    "model": ("studies", 2),
    "first_look": ("authors", 2),
    "own_bayes": ("authors", 2),
    "density": ("authors", 2),
    "seven": ("authors", 2),
    "slowest": ("authors", 2),
    "coverage": ("questions", 2),
    "regressions": ("questions", 2),
    "field": ("questions", 2),
    "special": ("kernels", 1),
    "cores": ("scaling", 2),
    "large": ("scaling", 2),
    "replications": ("scaling", 2),
    "study": ("commands", 2),
    "reading": ("scaling", 1),
    "script": ("commands", 2),
    "tricks": ("scaling", 2),
    "startup": ("commands", 2),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)}; all by default")
parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(BENCHMARKS):
    parser.error(f"unknown benchmark {unknown.pop()!r}")
if not arguments.here:
    print(setting())
for name in arguments.names or BENCHMARKS:
    module, cores = BENCHMARKS[name]
    if arguments.here:
        confine(cores)
        getattr(importlib.import_module(f"benchmarks.{module}"), name)()
    else:
        print(f"\n== {name}, on {cores} core(s)", flush=True)
        subprocess.run([sys.executable, "-m", "benchmarks", "--here", name], check=True)
