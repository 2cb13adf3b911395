"""The edge of the package: case files, commands, stored results and figures."""
