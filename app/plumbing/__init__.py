"""What every feature uses: errors, bodies, times, batching, logs and metrics."""
