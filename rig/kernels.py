"""Fills the cache of kernels on every core, where `warm_up` would use one."""

import gc
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

from tapwise.filters.filter import all_kernels

MOST_PROCESSES = 4  # each compiles the shared helpers again


def compile_one(entry):
    entry.function()


def main():
    absent = [entry for entry in all_kernels() if not entry.load()]
    absent.sort(key=lambda entry: ".echo." not in entry.kernel.py_func.__module__)  # the longest first
    processes = min(os.cpu_count() or 1, MOST_PROCESSES)
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), gc.disable) as pool:
        list(pool.map(compile_one, absent))


if __name__ == "__main__":
    main()
