"""The whole path, shown on local servers."""
