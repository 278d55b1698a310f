"""The JSON API, version 1. It calls the same functions as the console and the commands."""
