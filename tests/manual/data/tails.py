"""Stands for the script in docs/command.md, which is validated and never run."""
