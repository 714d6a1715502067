"""The papers' experiments, one file each, and what they share. See docs/reproductions.md."""
