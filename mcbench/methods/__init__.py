"""Fast estimates of what Monte Carlo measures: one file a method, all with one signature."""
