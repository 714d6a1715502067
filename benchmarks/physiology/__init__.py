"""`untreated` and `on_board` beside other people's code."""
