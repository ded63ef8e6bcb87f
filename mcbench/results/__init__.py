"""The rows that Monte Carlo and every method give, their intervals, and their parquet files."""
