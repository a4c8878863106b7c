"""Reading life data as people save it: from a file to a sheet of text, and from that to columns with a meaning."""
