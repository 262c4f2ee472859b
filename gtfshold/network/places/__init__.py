"""Where buses go, whatever the date: patterns, hubs, and each pattern's stops at hubs."""
