"""When nobody can call: each connection's limit, its landmark, and the dispatcher's sheets."""
