"""The risk of a low in the night: one small model, which serves beside every method."""
