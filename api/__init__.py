"""The ways in: HTTP routes, web page, Python client and command line."""
