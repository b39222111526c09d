"""The assumptions that methods declare, one a file: how each is tested, and how it is relaxed."""
