"""An earthquake goes in, signed alerts reach every subscriber, and the centre can prove it."""
