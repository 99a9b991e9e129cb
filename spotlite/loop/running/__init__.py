"""`minimize`: the loop that hands trials to workers until a limit is reached."""
