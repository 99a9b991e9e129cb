"""Which kind of step comes next."""
