"""The sub-commands. Each imports its heavy libraries late, so that `--help` is instant."""
