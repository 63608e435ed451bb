"""Speed, calibration and replications. Run each as ``python -m benchmarks.NAME``."""
