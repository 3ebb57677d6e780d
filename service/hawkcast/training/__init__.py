"""From a data set to a bundle: rows at many ages, censored labels, boosted trees, calibration."""
