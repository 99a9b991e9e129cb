"""Where a trial may be, and how an acquisition function is maximised there."""
