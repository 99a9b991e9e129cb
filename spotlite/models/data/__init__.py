"""From a user's arrays and tables to the checked and scaled rows that a solver takes."""
