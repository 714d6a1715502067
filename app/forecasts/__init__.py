"""Live forecasts and backtests."""
