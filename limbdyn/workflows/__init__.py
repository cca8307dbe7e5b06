"""Whole jobs, from files to a results folder. Each command is a call or two from here."""
