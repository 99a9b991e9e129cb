"""``python -m spotlite`` is the ``spotlite`` command."""

from spotlite.campaign.cli import main

if __name__ == "__main__":
    main()
