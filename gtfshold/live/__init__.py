"""Hold or go, for buses that are on the road now."""
