"""What a problem is, and how one is read from a file or defined in code."""
