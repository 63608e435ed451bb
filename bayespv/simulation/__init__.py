"""Studies drawn from a known truth: experiments, planning and calibration."""
