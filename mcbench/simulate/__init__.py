"""Monte Carlo runs: chunks, the threads or cluster that work on them, tallies and resuming."""
