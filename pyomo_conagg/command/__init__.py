"""The command `conagg`: files in, and tables, JSON, plots and solutions out."""
