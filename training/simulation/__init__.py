"""Virtual people with type 1 diabetes, from simglucose (extra `sim`). See docs/simulation.md."""
