"""What the admin sets up: patients and tokens."""
