"""The editor and the command line. Only the commands and their flags are public; nothing here is a Python API."""
