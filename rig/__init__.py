"""What the tests and the benchmarks share: real servers, broken streams and simulated plants. No pytest."""
