"""Speed, accuracy and calibration measurements. See docs/benchmarks.md."""
