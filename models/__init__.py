"""A trained model at run time: bundles, their inputs, and the forecast function."""
