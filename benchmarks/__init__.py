"""Benchmarks, each run as `python -m benchmarks.<name>`; `--quick` only checks that it runs."""
