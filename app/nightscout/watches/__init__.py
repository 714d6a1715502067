"""What followers and watches ask for: the present, in one reply."""
