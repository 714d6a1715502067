"""How good a forecast is: point errors, clinical error grids and the scoring protocol. See docs/metrics.md."""
