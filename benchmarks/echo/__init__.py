"""The echo canceller beside SpeexDSP and WebRTC: quality here, speed in `benchmarks.echo.speed`."""
