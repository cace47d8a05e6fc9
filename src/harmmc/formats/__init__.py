"""Other programs' files to a Network, one module a format."""
