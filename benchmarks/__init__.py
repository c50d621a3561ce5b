"""Speed and memory, measured side by side with the alternatives. `python -m benchmarks` runs them all."""
