"""Tables that are read by what each column means: plain ones, and the formats that only need their columns named."""
