"""The echo canceller beside SpeexDSP and WebRTC: `benchmarks.echo` for quality, `benchmarks.echo.speed` for speed."""
