"""Config files and the command line."""
